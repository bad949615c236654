"""What a training run is asked to do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

_WARM_UP_STEPS = 60
PRESETS: dict[str, dict[str, Any]] = {
    "fast": {},
    "fine-tune": {"init": "linenet-fast", "steps": 1000, "rate": 0.003},
    "centerline": {"trunk": "dla34", "adam": True, "crop": 544, "batch": 8}
    | {"rate": 3.125e-4, "epochs": 80, "drop_at": 60 / 80},
    "fairline": {"trunk": "dla34", "adam": True, "crop": 608, "batch": 10}
    | {"rate": 1e-4, "epochs": 35, "drop_at": 25 / 35},
}
"""The last two are the schedules of the key-lines paper, 4.2. Its 10e-4 is FairMOT's 1e-4."""


@dataclass(frozen=True)
class Recipe:
    """A run's data and schedule; `line-tracker train --help` explains the fields."""

    labels: Path
    out: Path
    images: Path | None = None
    val_labels: Path | None = None
    init: str | None = None
    trunk: str = "resnet18"
    scratch: bool = False
    steps: int = 6000
    epochs: float | None = None
    """Replaces `steps`."""
    batch: int = 12
    crop: int = 288
    rate: float = 0.008
    adam: bool = False
    drop_at: float | None = None
    """The share of the run after which the rate is a tenth."""
    square_stretch: float = 1.0
    save_every: int = 100
    validate_every: int = 1000
    seed: int = 0
    device: str = "auto"

    def rate_at(self, step: int) -> float:
        """Warm up, hold, then drop, or else fall evenly over the last 60% of the run."""
        warmth = (step + 1) / min(_WARM_UP_STEPS, self.steps / 5)
        if self.drop_at is None:
            return self.rate * min(warmth, 1.0, max((self.steps - step) / (0.6 * self.steps), 0.01))
        return self.rate * min(warmth, 1.0 if step < self.drop_at * self.steps else 0.1)
