"""The columns of a row of ground truth, which describes a vehicle's geometric centre at one instant.

Vectors are in the navigation frame. Yaw is continuous, never wrapped. The row of an absent vehicle is all NaN.
"""

POSITION = 0  # east, north, up
VELOCITY = 3
ACCELERATION = 6
ATTITUDE = 9  # roll, pitch, yaw
ATTITUDE_RATE = 12  # the rates of those three angles
ALONG = 15  # distance along the road; NaN where a recorded path has no road
ACROSS = 16  # offset to the left of the road's centre line
TRUTH_COLUMNS = 17

YAW, YAW_RATE = ATTITUDE + 2, ATTITUDE_RATE + 2
