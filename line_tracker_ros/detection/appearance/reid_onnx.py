"""A user's own re-identification network in ONNX, such as OSNet, on the detector's back ends."""

import logging
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import onnx

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.figures import drawn_figures
from line_tracker_ros.detection.models import Model
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.formats.onnx_files import read_onnx
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import ReidSettings, Settings

_log = logging.getLogger(__name__)
_TRIED_FIGURES, _OTHER_VIEW = 16, (-3, 4, 4, -8)
_CLEARLY = 10
"""A ResNet-50 sets the figures 60 times as far apart, or more, at its own scale of pixels."""
_MAX_SIDE, _MAX_BATCH, _MIN_FEATURES = 1024, 256, 8
_TYPES: dict[int, str] = {onnx.TensorProto.FLOAT: "float32", onnx.TensorProto.FLOAT16: "float16"}
_NORMALISATIONS = {
    "imagenet": ((123.675, 116.28, 103.53), (58.395, 57.12, 57.375)),
    "rgb_unit": ((0, 0, 0), (255, 255, 255)),
    "rgb": ((0, 0, 0), (1, 1, 1)),
    "bgr": ((0, 0, 0), (1, 1, 1)),
}
"""What is subtracted from each channel in 0-255, and what it is then divided by."""


class OnnxEncoder:
    """Runs a network that maps a batch of tight crops of people to a vector each."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._path, image = path, _read_input(path)
        tensor = image.type.tensor_type
        shape = [max(dim.dim_value, 0) for dim in tensor.shape.dim]
        self._channels_first = shape[1:2] == [3]
        sides = shape[2:] if self._channels_first else shape[1:3]
        if len(shape) != 4 or 3 not in (shape[1], shape[3]) or shape[0] > _MAX_BATCH:
            raise _refusal(path, f"its input is {shape}, not (n, 3, h, w) or (n, h, w, 3)")
        if not all(0 < side <= _MAX_SIDE for side in sides):
            raise _refusal(path, f"its input needs a fixed height and width, up to {_MAX_SIDE}")
        if tensor.elem_type not in _TYPES:
            raise _refusal(path, "its input is not float32 or float16")
        # A back end compiles the network for each shape, so a free batch is always 1.
        self._batch, self._size = shape[0] or 1, (sides[1], sides[0])
        self._model = Model(
            ModelInfo("reid", self._size), path, image.name, _TYPES[tensor.elem_type]
        )
        self._normalisation = settings.reid.normalisation
        # The detector's torch and INT8 need files that this network does not come with.
        backend = "auto" if settings.backend == "torch" else settings.backend
        precision = "auto" if settings.detector.precision == "int8" else settings.detector.precision
        self._runner = Runner(self._model, backend, replace(settings.detector, precision=precision))

    def try_normalisations(self) -> None:
        """Warn if the network expects pixels of another scale. They replace the default ones.

        Only 0-255 can be told from the small scales: between those, a network works either way.
        """
        given = self._normalisation
        unit, large, own = (self._separation(name) for name in ("rgb_unit", "rgb", given))
        if given in ("rgb", "bgr"):
            better = "imagenet or rgb_unit" if unit > _CLEARLY * own else ""
        else:
            better = "rgb or bgr" if large > max(_CLEARLY * unit, 2 * own) else ""
        if better:
            fault = f"{self._path.name} hardly tells people apart with {given} pixels"
            if given == ReidSettings().normalisation:
                self._normalisation, fault = "rgb", f"{fault}, so it gets rgb"
            _log.warning("%s; set reid.normalisation to %s, as it was trained", fault, better)

    def _separation(self, normalisation: str) -> float:
        """Return by how much a figure's cosine to another view of itself exceeds that to others."""
        (image, boxes), self._normalisation = drawn_figures(), normalisation
        first, second = (self.encode(image, boxes[:_TRIED_FIGURES] + s) for s in (0, _OTHER_VIEW))
        cosines = first.astype(float) @ second.T
        return max(float(cosines.diagonal().mean() - cosines.mean()), 1e-6)

    def encode(self, image: Image, boxes: Floats) -> Floats:
        """Return (n, features) for n > 0 boxes: unit vectors, or zeros where the network fails."""
        crops = [self._crop(image, box) for box in boxes]
        starts = range(0, len(crops), self._batch)
        raw = np.concatenate([self._run(crops[i : i + self._batch]) for i in starts]).astype(float)
        raw[~np.isfinite(raw).all(axis=1)] = 0
        unit: Floats = raw / np.maximum(np.linalg.norm(raw, axis=1, keepdims=True), 1e-30)
        return unit.astype(np.float32)

    def _crop(self, image: Image, box: Floats) -> Image:
        """Such networks are trained on the part of a box that is inside the image."""
        limits = np.array(image.shape[1::-1])
        left, top = low = np.clip(box[:2].round(), 0, limits - 1).astype(int)
        right, bottom = np.clip((box[:2] + box[2:]).round(), low + 1, limits).astype(int)
        return cv2.resize(image[top:bottom, left:right], self._size)

    def _run(self, crops: list[Image]) -> Floats:
        batch = np.zeros((self._batch, *self._size[::-1], 3), np.float32)
        batch[: len(crops)] = np.array(crops)[..., :: 1 if self._normalisation == "bgr" else -1]
        mean, deviation = np.array(_NORMALISATIONS[self._normalisation], np.float32)
        batch = ((batch - mean) / deviation).astype(self._model.input_type)
        feed = batch.transpose(0, 3, 1, 2) if self._channels_first else batch
        (output,) = self._runner.run({self._model.input_name: feed}).values()
        length = max(output.shape[1:], default=0)
        if output.shape[:1] != (self._batch,) or output.size != self._batch * length:
            raise _refusal(self._path, f"its output is {list(output.shape)}, not (n, features)")
        if length < _MIN_FEATURES:
            raise _refusal(self._path, f"it gives {length} features, fewer than {_MIN_FEATURES}")
        return output.reshape(self._batch, length)[: len(crops)]


def _refusal(path: Path, reason: str) -> UserError:
    return UserError(f"{path} cannot serve as reid.file: {reason}")


def _read_input(path: Path) -> onnx.ValueInfoProto:
    try:
        graph = read_onnx(path).graph
    except UserError as error:
        raise _refusal(path, str(error).replace(f"the model {path}", "it")) from None
    weights = {tensor.name for tensor in graph.initializer}
    inputs = [value for value in graph.input if value.name not in weights]
    if (counts := (len(inputs), len(graph.output))) != (1, 1):
        raise _refusal(path, "it has {} inputs and {} outputs, not one of each".format(*counts))
    return inputs[0]
