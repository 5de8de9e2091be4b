"""Other people's files: tables, GPX, NMEA, RTKLIB, SUMO and ROS bags."""
