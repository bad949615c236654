"""What a training run is asked to do."""

from dataclasses import dataclass
from pathlib import Path

_WARM_UP_STEPS = 60


@dataclass(frozen=True)
class Recipe:
    """A run's data and schedule; `line-tracker train --help` explains each field."""

    labels: Path
    images: Path
    out: Path
    val_labels: Path | None = None
    init: Path | None = None
    steps: int = 6000
    batch: int = 12
    crop: int = 288
    rate: float = 0.008
    square_stretch: float = 1.0
    save_every: int = 100
    validate_every: int = 1000
    seed: int = 0
    device: str = "auto"

    def rate_at(self, step: int) -> float:
        """Warm up, hold, then fall over the last 60%, so `steps` can change early in a run."""
        fall = (self.steps - step) / (0.6 * self.steps)
        return self.rate * min((step + 1) / _WARM_UP_STEPS, 1.0, max(fall, 0.01))
