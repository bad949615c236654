"""Candidate pairs, and one-to-one matchings among them.

Pairs are two index arrays, `rows` and `columns`. Working on nearby pairs alone keeps the cost
about linear in the number of people.
"""

from itertools import chain, pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from line_tracker_ros.arrays import Floats, Ints
from line_tracker_ros.tracking.geometry import centers_of

_DENSE_PAIRS = 60_000
_BLOCK_PAIRS = 150
_MAX_PAIRS = 1_000_000
MAX_IN_ONE_SPOT = 500


def nearby(points: Floats, reach: Floats, others: Floats) -> tuple[Ints, Ints]:
    """Return the pairs where `others[column]` is within `reach[row]` of `points[row]` in x and y.

    If thousands stand in one spot, each row keeps only its nearest columns, to bound the memory.
    """
    if len(points) * len(others) <= _DENSE_PAIRS:
        limit = reach[:, None]
        close = np.abs(points[:, :1] - others[:, 0]) <= limit
        close &= np.abs(points[:, 1:2] - others[:, 1]) <= limit
        rows, columns = np.divmod(close.ravel().nonzero()[0], max(len(others), 1))
        return rows, columns
    tree, points = cKDTree(others[:, :2]), points[:, :2]
    counts = tree.query_ball_point(points, reach, p=np.inf, return_length=True)
    if counts.sum() > _MAX_PAIRS:
        gaps, nearest = tree.query(points, max(2, _MAX_PAIRS // len(points)), p=np.inf)
        rows, ranks = np.nonzero(gaps <= reach[:, None])
        return rows, np.asarray(nearest)[rows, ranks]
    found = tree.query_ball_point(points, reach, p=np.inf)
    columns = np.fromiter(chain.from_iterable(found), np.intp, counts.sum())
    return np.repeat(np.arange(len(points)), counts), columns


def nearby_boxes(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """As `nearby` for the centres of (n, 4) boxes, within the longer side of the `first`."""
    return nearby(centers_of(first), first[:, 2:].max(axis=1), centers_of(second))


def overlap_too_much(boxes: Floats) -> bool:
    """Return whether more pairs of boxes overlap than if `MAX_IN_ONE_SPOT` all did."""
    centers, reach = centers_of(boxes), boxes[:, 2:].min(axis=1)
    counts = cKDTree(centers).query_ball_point(centers, reach, p=np.inf, return_length=True)
    return bool(counts.sum() > MAX_IN_ONE_SPOT**2)


def match_optimally(rows: Ints, columns: Ints, gains: Floats) -> Ints:
    """Return the indices of the pairs in the matching of most total gain; each gains above 0."""
    positive = (gains > 0).nonzero()[0]
    if len(positive) < 2:
        return positive
    rows, columns, gains = rows[positive], columns[positive], gains[positive]
    shape = int(rows[rows.argmax()]) + 1, int(columns[columns.argmax()]) + 1
    if shape[0] * shape[1] <= _DENSE_PAIRS:
        return positive[_solve(rows, columns, gains, shape)]
    # Groups that share no pair are separate problems; solve them a block at a time.
    graph = coo_matrix((gains, (rows, columns + shape[0])), shape=(sum(shape), sum(shape)))
    groups = connected_components(graph, directed=False)[1][rows]
    order = np.argsort(groups, kind="stable")
    ordered = groups[order]
    cuts = np.unique(np.searchsorted(ordered, ordered[::_BLOCK_PAIRS]))
    chosen = []
    for start, stop in pairwise([*cuts, len(order)]):
        block = order[start:stop]
        r, c = (np.unique(side[block], return_inverse=True)[1] for side in (rows, columns))
        chosen.append(block[_solve(r, c, gains[block], (int(r.max()) + 1, int(c.max()) + 1))])
    return positive[np.concatenate(chosen)]


def _solve(rows: Ints, columns: Ints, gains: Floats, shape: tuple[int, int]) -> Ints:
    costs = np.zeros(shape)
    costs[rows, columns] = -gains
    picked_rows, picked_columns = linear_sum_assignment(costs)
    assigned = np.zeros(shape[0], np.intp) - 1
    assigned[picked_rows] = picked_columns
    chosen: Ints = (assigned[rows] == columns).nonzero()[0]
    return chosen


def match_greedily(rows: Ints, columns: Ints, costs: Floats) -> Ints:
    """Return the indices of the pairs taken cheapest first, each row and column once."""
    order = costs.argsort(kind="stable")
    used_rows: set[int] = set()
    used_columns: set[int] = set()
    chosen = []
    for pair, row, column in np.array([order, rows[order], columns[order]]).T.tolist():
        if row not in used_rows and column not in used_columns:
            used_rows.add(row)
            used_columns.add(column)
            chosen.append(pair)
    return np.array(chosen, np.intp)


def ranks_within(groups: Ints, costs: Floats) -> Ints:
    """Return each entry's place, from 0 for the cheapest, among those of its group."""
    order, ranks = np.lexsort((costs, groups)), np.empty(len(groups), np.intp)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks
