"""Tuning on labelled footage: settings by Optuna's TPE, and the fitted constants by CMA-ES."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import UserError, require
from line_tracker_ros.evaluation.recording import RecordedFrame, replay
from line_tracker_ros.evaluation.scoring import ALL, score
from line_tracker_ros.evaluation.suites import result_rows
from line_tracker_ros.evaluation.truth import Truth
from line_tracker_ros.settings import SPECS, Settings
from line_tracker_ros.settings.schema import Value

_CASCADE = {
    "cascade.start_score": (0.4, 0.95),
    "cascade.high_score": (0.3, 0.9),
    "cascade.low_score": (0.05, 0.4),
    "cascade.confirm_evidence": (0.1, 1.5),
    "cascade.max_cost": (7, 15),
    "cascade.max_low_cost": (5, 12),
    "cascade.max_lost": (0.5, 6),
    "cascade.box_noise": (0.4, 2.5),
    "cascade.motion_noise": (0.4, 2.5),
}
_CLINE = {
    "cline.high_score": (0.2, 0.9),
    "cline.low_score": (0.05, 0.4),
    "cline.min_match_score": (0.02, 0.6),
    "cline.min_rebirth_score": (0.02, 0.7),
    "cline.max_lost_frames": (0, 120),
}
_LINE = {name: limits for name, limits in _CLINE.items() if name != "cline.high_score"}
_SCORE = (0.2, 0.9)
_SPACES: dict[str, Mapping[str, tuple[float, float]]] = {
    "cascade": _CASCADE,
    **dict.fromkeys(("cline", "cpoint", "cbox"), _CLINE),
    "centerline": _LINE | {"centerline.high_score": _SCORE},
    "fairline": _LINE | {"fairline.high_score": _SCORE, "fairline.max_distance": (0.1, 0.8)},
    "fairmot": {"fairmot.min_score": _SCORE, "fairmot.max_distance": (0.1, 0.8)},
    "centertrack": {
        "centertrack.min_score": _SCORE,
        "centertrack.start_score": _SCORE,
        "centertrack.max_lost_frames": (0, 120),
    },
    "simpletrack": {
        "simpletrack.high_score": _SCORE,
        "simpletrack.start_score": _SCORE,
        "simpletrack.max_cost": (0.4, 1.3),
        "simpletrack.max_low_cost": (0.1, 0.8),
        "simpletrack.retrieval_distance": (0, 0.4),
    },
    "ianet": {
        "ianet.min_score": _SCORE,
        "ianet.start_score": _SCORE,
        "ianet.max_lost_frames": (0, 120),
    },
    "mnt": {
        "mnt.min_score": (0.05, 0.7),
        "mnt.start_score": _SCORE,
        "mnt.max_dummies": (2, 60),
        "mnt.shown_dummies": (0, 8),
    },
}
_FIRST_STEP = 0.15
"""CMA-ES's first standard deviation, in the logarithm of each constant."""
_APPEARANCE_CONSTANTS = ("fitted.identity.", "fitted.match.appearance_cost")

Footage = Mapping[Truth, list[RecordedFrame]]


class Tuner(ABC):
    """Searches for the settings with the highest HOTA over all of the footage.

    `start` is scored first, so `best` is never worse than it. HOTA is in 0-100.
    """

    def __init__(self, start: Settings, footage: Footage) -> None:
        self._footage, self._start = footage, start
        self.best, self.start_hota = start, self._hota(start)
        self.best_hota = self.start_hota

    @abstractmethod
    def try_once(self) -> None:
        """Run one more trial."""

    def _hota(self, settings: Settings) -> float:
        footage = self._footage.items()
        results = {t.name: result_rows(replay(m, settings), t.classes) for t, m in footage}
        return score(list(self._footage), results)[ALL]["HOTA"]

    def _try(self, values: Mapping[str, Value]) -> float:
        settings = self._start.with_values(values)
        if (hota := self._hota(settings)) > self.best_hota:
            self.best, self.best_hota = settings, hota
        return hota


class SettingsTuner(Tuner):
    """Searches a tracker's few main settings, each over a fixed range."""

    def __init__(self, start: Settings, footage: Footage, seed: int) -> None:
        require("optuna", "eval", "tuning")
        import optuna

        super().__init__(start, footage)
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._space = _SPACES[start.tracker]
        sampler = optuna.samplers.TPESampler(seed=seed)
        self._study = optuna.create_study(direction="maximize", sampler=sampler)
        values = start.values()
        clipped = {n: min(max(float(values[n]), a), b) for n, (a, b) in self._space.items()}
        self._study.enqueue_trial({n: type(values[n])(v) for n, v in clipped.items()})

    def try_once(self) -> None:
        """Run one more trial."""
        trial, values = self._study.ask(), {}
        for name, (low, high) in self._space.items():
            whole = isinstance(SPECS[name].default, int)
            suggest: Callable[..., Any] = trial.suggest_int if whole else trial.suggest_float
            values[name] = round(suggest(name, low, high), 3)
        self._study.tell(trial, self._try(values))


class ConstantsTuner(Tuner):
    """Fits the `fitted.*` constants, by a factor on each one's value in `start`.

    A constant that is 0 stays 0. Those of appearance stay as they are if no frame has features.
    """

    def __init__(self, start: Settings, footage: Footage, seed: int) -> None:
        self.check(start)
        from cmaes import CMA

        super().__init__(start, footage)
        frames = (frame for sequence in footage.values() for frame in sequence)
        appearance = any(frame.detections.reid_features is not None for frame in frames)
        self._origin = {
            name: float(value)
            for name, value in start.values().items()
            if name.startswith("fitted.")
            and value
            and not SPECS[name].retired
            and (appearance or not name.startswith(_APPEARANCE_CONSTANTS))
        }
        self._search = CMA(np.zeros(len(self._origin)), _FIRST_STEP, seed=seed)
        self._generation: list[tuple[Floats, float]] = []

    @staticmethod
    def check(start: Settings) -> None:
        """Raise unless the constants can be fitted with these settings, on this machine."""
        require("cmaes", "eval", "fitting the constants")
        if start.tracker != "cascade":
            raise UserError(f"the constants are fitted with the cascade, not {start.tracker}")

    def try_once(self) -> None:
        """Run one more trial. The search moves on after each full generation."""
        point, values = self._search.ask(), {}
        for (name, origin), factor in zip(self._origin.items(), np.exp(point), strict=True):
            low, high = SPECS[name].limits or (0.0, np.inf)
            values[name] = min(max(float(f"{origin * factor:.3g}"), low), high)
        self._generation.append((point, -self._try(values)))
        if len(self._generation) == self._search.population_size:
            self._search.tell(self._generation)
            self._generation = []
