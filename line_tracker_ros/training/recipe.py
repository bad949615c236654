"""The settings of a training run, and their presets."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from line_tracker_ros.model_info import PRIOR, STEM_INPUTS

_WARM_UP_STEPS = 60
_POSTURES_AND_WINDOWS = {"rotate": 0.17, "paste": 0.2, "windows": 0.25}
_DLA = {"backbone": "dla34", "adam": True, "motion_every": 1}
_FAIRMOT = {"identities": True, "embedding_channels": 128, "crop": 608, "rate": 1e-4}
PRESETS: dict[str, dict[str, Any]] = {
    "fast": {},
    "accurate": {"backbone": "detr50", "steps": 2400, "batch": 16, "replay": 4000},
    "pyramid": {"head": "pyramid", "vary_shape": True}
    | _POSTURES_AND_WINDOWS
    | {"steps": 24_000, "batch": 16, "rate": 0.005, "motion_every": 32},
    "joints": {"init": "linenet-fast", "joints": True, "joints_only": True, "vary_shape": True}
    | _POSTURES_AND_WINDOWS
    | {"steps": 1500, "batch": 16, "crop": 256, "rate": 0.02, "paste": 0.1, "windows": 0.5},
    "bodies": {"init": "linenet-fast", "joints": True, "stem_inputs": (PRIOR,)}
    | _POSTURES_AND_WINDOWS
    | {"steps": 40_000, "batch": 16, "crop": 256, "rate": 0.005, "motion_every": 64}
    | {"rotate": 0.14, "paste": 0.14, "windows": 0.3, "vary_shape": True},
    "fine-tune": {"init": "linenet-fast", "steps": 1000, "rate": 0.003} | _POSTURES_AND_WINDOWS,
    "identities": {"init": "linenet-fast", "identities": True, "frozen": True}
    | _POSTURES_AND_WINDOWS
    | {"steps": 900, "batch": 4, "rate": 0.01, "motion_every": 1},
    "reid": {"part": "reid", "steps": 1600, "batch": 16, "rate": 0.004},
    "grnet": {"part": "grnet", "init": "linenet-fast", "steps": 2500, "batch": 12, "rate": 0.002},
    "verifier": {"part": "verifier", "steps": 1000, "batch": 48, "rate": 0.01},
    "rtu": {"part": "rtu", "steps": 800, "batch": 96, "rate": 0.01},
    "centerline": _DLA
    | {"crop": 544, "batch": 8, "stem_inputs": STEM_INPUTS}
    | {"rate": 3.125e-4, "epochs": 80, "drop_at": 60 / 80},
    "fairline": _DLA
    | _FAIRMOT
    | {"batch": 10, "stem_inputs": STEM_INPUTS, "epochs": 35, "drop_at": 25 / 35},
    "simpletrack": _DLA
    | _FAIRMOT
    | {"bottom_up": True, "batch": 8, "rate": 2e-4, "epochs": 30, "drop_at": 20 / 30},
}
"""The last three have their papers' schedules. The key-lines paper's 10e-4 is FairMOT's 1e-4."""


@dataclass(frozen=True)
class Recipe:
    """A run's data and schedule; `line-tracker train --help` explains the fields."""

    labels: Path | None
    """None for a part that learns from simulation."""
    out: Path
    images: Path | None = None
    val_labels: Path | None = None
    init: str | None = None
    backbone: str = "resnet18"
    head: str | None = None
    """`heatmap` or `pyramid`; by default that of `init`, or else `heatmap`."""
    scratch: bool = False
    identities: bool = False
    """Also train the embedding heads."""
    frozen: bool = False
    """Change nothing but the embedding and displacement heads."""
    part: str | None = None
    """A tracker's small network to train, in place of LineNet."""
    steps: int = 6000
    epochs: float | None = None
    """Replaces `steps`."""
    batch: int = 12
    crop: int = 288
    vary_shape: bool = False
    """Give each batch another shape, with about as many pixels as `crop` squared."""
    rotate: float = 0.0
    """The share of tiles that are rotated, to show people who lean and lie."""
    paste: float = 0.0
    """The share of tiles in which a lying or bent person is pasted into a photo of nobody."""
    motion_every: int = 4
    """The displacement head trains on one step in this many."""
    rate: float = 0.008
    adam: bool = False
    drop_at: float | None = None
    """The share of the run after which the rate is a tenth."""
    replay: int = 0
    """Crops whose features are cached, 2.4 MB each, when the backbone is `detr50`."""
    square_stretch: float = 1.0
    save_every: int = 100
    validate_every: int = 1000
    seed: int = 0
    device: str = "auto"
    windows: float = 0.0
    """The share of crops that are rows of narrow tiles, as in the detector's closer look."""
    outlines: Path | None = None
    """A file of people's outlines and joints, along which `paste` cuts them out."""
    joints: bool = False
    """Add the joint head, if the network has none. One that it has is always trained."""
    joints_only: bool = False
    """Change nothing but the joint head."""
    stem_inputs: tuple[str, ...] | None = None
    """What the stem takes beside the frame; by default what that of `init` takes."""
    classes: tuple[str, ...] = ()
    """What to find; by default what `init` finds, or people."""
    embedding_channels: int = 48
    """Of identity heads that the run adds."""
    bottom_up: bool = False
    """Whether they include SimpleTrack's branch on DLA-34."""
    workers: int | None = None
    """Processes that draw batches ahead; by default one per spare core beside a GPU."""

    def rate_at(self, step: int) -> float:
        """Return the learning rate: a warm-up, then one drop or a linear decay in the last 60%."""
        warm_up = (step + 1) / min(_WARM_UP_STEPS, self.steps / 5)
        if self.drop_at is None:
            return self.rate * min(
                warm_up, 1.0, max((self.steps - step) / (0.6 * self.steps), 0.01)
            )
        return self.rate * min(warm_up, 1.0 if step < self.drop_at * self.steps else 0.1)
