"""Where a range came from."""

from enum import IntEnum

__all__ = ["RangeSource"]


class RangeSource(IntEnum):
    """Where a range came from; the values are those of the Track message."""

    NONE = 0
    DEPTH = 1
    GROUND_PLANE = 2
    HEIGHT_PRIOR = 3
    NETWORK = 4
    LIDAR = 5
