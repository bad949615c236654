"""People tracking on key lines.

In a ROS workspace the message generator writes this file, so it must stay free of code.
"""
