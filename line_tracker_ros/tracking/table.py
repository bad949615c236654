"""Dataclasses whose array fields have one row per object."""

from typing import TypeVar

import numpy as np

from line_tracker_ros.arrays import Array

_T = TypeVar("_T", bound="Table")


class Table:
    """Row operations for such a dataclass. Fields that are no arrays pass through."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def take(self: _T, rows: Array) -> _T:
        """Return the rows that a mask or an index array picks."""
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        values = vars(self).values()
        return type(self)(*[v.take(rows, 0) if type(v) is np.ndarray else v for v in values])

    def join(self: _T, other: _T) -> _T:
        """Return these rows followed by `other`'s."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*[np.concatenate(p) if type(p[0]) is np.ndarray else p[0] for p in pairs])
