"""People tracking on key lines.

In a ROS workspace the message generator writes this file, so it must export nothing. A checkout
on the path hides that build; extending the path keeps its `line_tracker_ros.msg` importable.
"""

from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)
