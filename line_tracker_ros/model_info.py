"""A model's metadata. An ONNX file stores it as JSON, under the metadata key `KEY`."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from line_tracker_ros.errors import UserError, first_line

__all__ = ["ModelInfo"]

KEY = "line_tracker_ros"
WEIGHTS_KEY = f"{KEY}.weights"
"""Under this key a LineNet's ONNX file has what torch needs to rebuild the network from it."""
CHECKSUM_KEY = f"{KEY}.crc32"
FORMAT_VERSION = 3
MEMORY_CHANNELS = 16
"""The number of feature channels that LineNet passes from one frame to the next."""
PRIOR, PREVIOUS = STEM_INPUTS = ("prior", "previous")
"""What a LineNet's stem may take beside the frame: the key-track heatmap, and the frame before."""
JOINT_HEADS = ("joints", "joint_heat")
CLASS_HEAD = "class_logits"
"""A LineNet's map with a channel for each of its `labels`, unless it finds only people."""
ADDED_JOINTS = "added joints"
"""The entry of `ModelInfo.training` for a joint head that was trained on its own, later."""
FAST_MODEL, ACCURATE_MODEL = "linenet-fast", "linenet-accurate"
"""The second name stands for the first one's files, run as with `detector.thorough`."""
OWN_FAMILIES = ("linenet", "centertrack", "fairmot")
"""The networks that this package defines. Any other file is decoded by its layout."""
FAMILIES = (*OWN_FAMILIES, "yolox", "ultralytics")
"""Those that stored metadata may name."""


@dataclass(frozen=True)
class ModelInfo:
    """Describes a model. `family` selects the pre-processing and the decoding of its outputs."""

    family: str
    input_size: tuple[int, int]
    """Width and height. A model whose size is free gets this many pixels, in the image's shape."""
    labels: tuple[str, ...] = ("person",)
    heads: tuple[str, ...] = ()
    stride: int = 8
    free_size: bool = False
    normalisation: str = ""
    """A description of the network's input, for people to read."""
    score_weights: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)
    """They turn LineNet's `score_features` into the chance that a detection is right, which is
    the scale that the trackers' thresholds suit."""
    full_score: float | None = None
    """The reported score of a person in plain view; None lets the tracker learn it."""
    training: dict[str, Any] = field(default_factory=dict)
    """The training data, its licence terms, and the validation figures."""
    head: str = "heatmap"
    """How a LineNet gives its boxes: `heatmap` or `pyramid`. Format 1 has only the first."""
    stem_inputs: tuple[str, ...] = ()
    """Those of `STEM_INPUTS` that it takes. Formats 1 and 2 have none."""

    def to_json(self) -> str:
        """Return the text to store."""
        return json.dumps({"format_version": FORMAT_VERSION} | asdict(self))

    def fingerprint(self) -> str:
        """Return a hash that identifies this export, from its heads and its score calibration.

        Joints that are added later change no feature, so they leave it as it is.
        """
        heads = [name for name in self.heads if name not in JOINT_HEADS]
        training = {name: value for name, value in self.training.items() if name != ADDED_JOINTS}
        text = json.dumps([heads, self.score_weights, training], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @classmethod
    def from_json(cls, text: str, path: Path) -> "ModelInfo":
        """Return the metadata stored in the file `path`."""
        try:
            stored = json.loads(text)
            if (version := stored["format_version"]) > FORMAT_VERSION:
                raise ValueError(f"its format {version} is newer; upgrade line_tracker_ros")
            if stored["family"] not in FAMILIES:
                raise ValueError(f"the family '{stored['family']}' is unknown")
            values = {f.name: stored[f.name] for f in fields(cls) if f.name in stored}
            values.update({n: tuple(v) for n, v in values.items() if isinstance(v, list)})
            return cls(**values)
        except (KeyError, TypeError, ValueError, RecursionError) as error:
            raise UserError(f"cannot use the metadata of {path}: {first_line(error)}") from None
