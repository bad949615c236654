"""The `tracker_node` executable."""

import sys

from line_tracker_ros.ros.entry_point import start


def main() -> int:
    """Run the node until it is done or stopped."""
    return start("node")


if __name__ == "__main__":
    sys.exit(main())
