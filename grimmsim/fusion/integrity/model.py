"""The model of faults, and all of its parameters. docs/integrity.md derives it. All values are our own assumptions.

A *source* is a sensor on board or a sender. Any source may begin to err by far more than it states. Four kinds of
evidence tell of that:

    pulls       a sound sensor's corrections to the solution are white, so their sum over a window stays small
    the vote    each sender that sees the vehicle, or is seen by it, says where the vehicle is
    its past    a sender's corrections must fit its covariance and not add up, and its claims fit the own motion
    its tracks  what a sender reports in the vehicle's plain view must be there

Once either speaks for a fault on board, a *subset solution* is started for each sensor, from a snapshot and without
that sensor. The hypotheses are then weighed by Bayes's rule:

    no fault      1
    the model     O share
    sensor s      O share  harm_s  vote_s / (1 + O_s)        and for GPS also the vote's own odds against the solution

    O, O_s    the greatest odds of a fault that the pulls have given, in the main solution and in the one without s
    share     that hypothesis's part of the sum of the rates
    harm_s    1 if the two solutions have separated or the sensor has stepped, and less as far as they have not
    vote_s    the likelihood of the senders' claims if the solution without s is right, over that for the main one

"The model" is that the IMU or a stated noise is wrong. Nothing can be left out for that, and it explains any pulls.
But if fixes have stepped, it says that they are right, and the senders' claims weigh that.

Without GPS, reliance.py covers what may be wrong with the aid itself.
"""

from typing import NamedTuple

from grimmsim.core.timebase import NS_PER_S


class Sensor(NamedTuple):
    """A sensor on board that can be left out."""

    faults_per_hour: float
    expects_outliers: bool = False  # a record that its model refuses is no evidence, unless it is a step


# By the `kind` of its model. Against the model, GPS is at fault 77 % of the time, so it takes a sender to convict it.
GPS = "gps"
SENSORS = {GPS: Sensor(0.5), "wheels": Sensor(5.0), "radar_odometry": Sensor(5.0), "lane_camera": Sensor(1.0, True)}
MODEL_FAULTS_PER_HOUR = 0.15
FAULTS_PER_HOUR = MODEL_FAULTS_PER_HOUR + sum(sensor.faults_per_hour for sensor in SENSORS.values())
AREA_SHARE = 0.25  # of the faults of GPS, which drag the senders alike, so that their claims tell nothing
SECOND_FAULT_ODDS = 1e-3  # that a solution without one faulty sensor is inconsistent all the same

# Pulls.
WINDOWS_S = (1.0, 4.0, 16.0)  # the time constants over which they are summed
FAULT_SIGMAS = 10.0  # the typical size of a faulty sensor's sum
OUTLIER_SIGMAS = 4.0  # one record counts for no more than this, unless it is a step that follows a step

# The vote.
WRONG_ODDS = 0.005  # that a vehicle's position is wrong at any one time, whether it lies or is deceived
FAULT_SIGMA_M = 5.0  # the typical size of that error
FAULT_LASTS_S = 10.0  # the odds against an excluded sender are even, and fall by a factor e in this time
DISAGREEING = 10.0 * WRONG_ODDS  # the probability from which a vote's doubt is covered: evidence, not the prior
ECHO_SHARE = 0.15  # of the longer vehicle's half length: the sigma of where on a body its track sits
MOST_SHARED = 0.5  # of the variances of two solutions, which differ by more than their receivers do
CLAIM_LASTS_NS = 3 * NS_PER_S // 2

# A sender's own corrections.
UNDERSTATED = 10.0  # their typical variance over what its covariance allows, if that is too small
MOST_CORRECTION = 3.0  # one counts for no more sigmas than this, since a sound filter may reset or change its lane
ROUNDING_SIGMA_M = 0.015  # that a message's rounding adds to one
FILTERED_SIGMA_M = 0.5  # a sender that claims better is taken to run a filter
MOST_EVIDENCE = 15.0  # in log odds, so that a sender which has mended is taken back within seconds

# A sender's tracks.
GHOST_LASTS_S = 2.0
LONGEST_VEHICLE_M = 20.0  # of which two scanners may see opposite ends

# Decisions.
DECIDING = 0.8  # the probability at which a source is left out. It is taken back when it is as likely to be sound
RIVAL_RISK = 0.01  # but no sensor is left out while the other sensors are together likelier than this to be at fault
HARMFUL_RISK, HARMLESS_RISK = 0.01, 0.1  # the tail of the separation beyond which harm is 1, and within which it ends
FASTEST_DRAG_MPS = 5.0  # a subset whose sigma has grown faster has lost itself, and its separation shows no fault
APART_RISK = 4e-6  # at which the bolder of two solutions is given up, for a fallback or for split intersection
UNMODELLED_SHARE = 0.25  # of the main solution's covariance, which a separation may show without a fault

# Work.
REVIEW_NS = NS_PER_S // 2
SEARCH_NS = NS_PER_S  # between two searches of a sender's tracks
SNAPSHOT_NS = 4 * NS_PER_S
SNAPSHOTS = 7
MEMORY_NS = SNAPSHOTS * SNAPSHOT_NS  # how far back a pull can be undone
SUSPICION_NS = 20 * NS_PER_S  # the least for which subset solutions run
PROBATION_NS = 10 * NS_PER_S  # for which a sensor that was left out must agree again
