"""Every kind of sensor. A vehicle's keys, its measurements of one instant and its filter's models are in this order."""

from grimmsim.sensing.custom.settings import CUSTOM
from grimmsim.sensing.gnss.settings import GPS
from grimmsim.sensing.imu.settings import IMU
from grimmsim.sensing.lane_camera.settings import LANE_CAMERA
from grimmsim.sensing.scanner.settings import CAMERA, LIDAR, RADAR
from grimmsim.sensing.uwb.settings import UWB
from grimmsim.sensing.wheels.settings import WHEELS

KINDS = [IMU, GPS, WHEELS, LANE_CAMERA, UWB, CUSTOM, RADAR, LIDAR, CAMERA]
