"""ROS 2: a run as a bag, and one vehicle's agent as a node.

    simulation --> feed --+--> bag (rosbags)                 `messages` converts records and standard messages for all,
                          +--> shell (rclpy) <--> node       and `view` shows an agent in the same way in both.

Only `bag` imports rosbags, and only `shell` imports rclpy.
"""
