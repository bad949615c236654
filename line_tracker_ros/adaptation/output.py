"""The adapted model's files: `NAME.onnx`, and `NAME.int8.onnx` if the starting model has one."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import onnx

from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.onnx_files import read_onnx, with_checksum
from line_tracker_ros.model_info import KEY, WEIGHTS_KEY, ModelInfo
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.weights import save_weights
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.export.exporter import Export, export

ADAPTATION = "adaptation"
"""The entry of `ModelInfo.training` that says how a model was adapted."""
_CALIBRATION_PHOTOS = 24


def files_of(out: Path) -> tuple[Path, Path]:
    """Return the INT8 file and the main one, in the order in which they are written."""
    return out.with_suffix(".int8.onnx"), out


def adaptation_of(path: Path) -> dict[str, Any] | None:
    """Return how the model in this file was adapted; None for any other file, or none."""
    try:
        record: dict[str, Any] | None = find_model(str(path)).info.training.get(ADAPTATION)
    except UserError:
        return None
    return record


def stage(
    network: LineNet,
    info: ModelInfo,
    crops: int,
    photos: Sequence[Photo],
    path: Path,
    *,
    int8: bool,
) -> None:
    """Export the network with this metadata. Its INT8 form is calibrated on the photos."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        weights = Path(folder, "weights.safetensors")
        save_weights(weights, network, {"crops": crops, "model": json.loads(info.to_json())})
        # People and empty frames are spaced apart, so that each kind is among the few.
        kinds = [p for p in photos if len(p.people)], [p for p in photos if not len(p.people)]
        few = [p for kind in kinds for p in kind[:: len(kind) // _CALIBRATION_PHOTOS + 1]]
        export(Export(weights, path, few if int8 else [], int8))
    # The export fits the scores to its photos. Those were trained on, and would make every score
    # too high, so the starting model's calibration is put back.
    describe(path, info)


def describe(path: Path, info: ModelInfo) -> None:
    """Replace the metadata in a model's files."""
    for file in filter(Path.exists, files_of(path)):
        model = read_onnx(file)
        metadata = {entry.key: entry.value for entry in model.metadata_props} | {
            KEY: info.to_json()
        }
        if WEIGHTS_KEY in metadata:
            header = json.loads(metadata[WEIGHTS_KEY]) | {"model": json.loads(metadata[KEY])}
            metadata[WEIGHTS_KEY] = json.dumps(header)
        onnx.helper.set_model_props(model, metadata)
        write_atomically(file, with_checksum(model))


def publish(staged: Path, out: Path, previous: Path) -> None:
    """Put the staged files in place. A model that is there already is kept as `previous`."""
    if out.exists():
        for old, kept in zip(files_of(out), files_of(previous), strict=True):
            if old.exists():
                write_atomically(kept, old.read_bytes())
            else:
                kept.unlink(missing_ok=True)
    for new, target in zip(files_of(staged), files_of(out), strict=True):
        if new.exists():
            write_atomically(target, new.read_bytes())
        else:
            target.unlink(missing_ok=True)  # It would be loaded in place of the new model.
