"""HOTA, IDF1 and the CLEAR figures, through TrackEval; and counts where labels are absent."""

import contextlib
import io
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.evaluation.truth import Truth

ALL = "all"
Figures = dict[str, float]
_COUNTS = {"IDSW": "IDSW", "FP": "CLR_FP", "FN": "CLR_FN", "MT": "MT", "ML": "ML"}


def count_published(results: Mapping[str, Floats]) -> dict[str, Figures]:
    """Return how many IDs and boxes each sequence's result rows hold, and the sums under `ALL`."""
    counts: dict[str, Figures] = {
        name: {"IDs": len(np.unique(rows[:, 1])), "boxes": len(rows)}
        for name, rows in results.items()
    }
    return counts | {ALL: {key: sum(c[key] for c in counts.values()) for key in ("IDs", "boxes")}}


def score(truths: list[Truth], results: Mapping[str, Floats]) -> dict[str, Figures]:
    """Return the figures by sequence, by class if there are several, and under `ALL`.

    Where classes are taken together, each box has the same weight.
    """
    with contextlib.redirect_stdout(io.StringIO()):
        import trackeval

        kinds = trackeval.metrics
        metrics = [kinds.HOTA(), kinds.Identity(), kinds.CLEAR()]
        sequences: dict[str, list[Any]] = defaultdict(list)
        classes: dict[str, list[Any]] = defaultdict(list)
        for truth in truths:
            for kind in truth.scored_classes():
                data = truth.prepare(trackeval, results[truth.name], kind)
                sequences[truth.name].append([metric.eval_sequence(data) for metric in metrics])
                if kind:
                    classes[f"class {kind.lower()}"].append(sequences[truth.name][-1])
        groups = sequences | classes | {ALL: [p for parts in sequences.values() for p in parts]}
        return {name: _figures(metrics, parts) for name, parts in groups.items()}


def _figures(metrics: list[Any], parts: list[Any]) -> Figures:
    hota, identity, clear = (
        metric.combine_sequences({n: part[i] for n, part in enumerate(parts)})
        for i, metric in enumerate(metrics)
    )
    return (
        {key: 100 * float(np.mean(hota[key])) for key in ("HOTA", "DetA", "AssA")}
        | {"IDF1": 100 * float(identity["IDF1"]), "MOTA": 100 * float(clear["MOTA"])}
        | {name: int(clear[key]) for name, key in _COUNTS.items()}
    )
