"""Dataclasses whose array fields have one row per object."""

from typing import Any, TypeVar

import numpy as np

from line_tracker_ros.arrays import Array

_T = TypeVar("_T", bound="Table")


class Table:
    """Row operations for such a dataclass. Tables nest, and other fields pass through."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def replace(self: _T, **changes: Any) -> _T:
        """Return a shallow copy with other fields, in less time than `dataclasses.replace`."""
        return type(self)(**vars(self) | changes)

    def take(self: _T, rows: Array) -> _T:
        """Return the rows that a mask or an index array picks."""
        rows = rows.nonzero()[0] if rows.dtype == bool else rows
        return type(self)(
            *[
                v.take(rows, 0)
                if type(v) is np.ndarray
                else v.take(rows)
                if isinstance(v, Table)
                else v
                for v in vars(self).values()
            ]
        )

    def join(self: _T, other: _T) -> _T:
        """Return these rows followed by `other`'s. An empty table need not know its columns."""
        if not len(self):
            return other.take(np.arange(len(other)))
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(
            *[
                np.concatenate((a, b))
                if type(a) is np.ndarray
                else a.join(b)
                if isinstance(a, Table)
                else a
                for a, b in pairs
            ]
        )

    def put(self: _T, rows: Array, other: _T) -> None:
        """Overwrite these rows with `other`'s."""
        for own, new in zip(vars(self).values(), vars(other).values(), strict=True):
            if isinstance(own, Table):
                own.put(rows, new)
            elif type(own) is np.ndarray:
                own[rows] = new
