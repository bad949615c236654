"""The DETR family of the `transformers` package: `logits` and `pred_boxes` for each query.

The graph does not say how its image is prepared, nor whether its logits are for a softmax or a
sigmoid. The model's `config.json` and `preprocessor_config.json` do. They are read from the
file's metadata, where a converted hub model has them, or else from beside the file.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, softmax

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.layouts.base import (
    BILINEAR,
    IMAGENET_DEVIATION,
    IMAGENET_MEAN,
    Candidates,
    Layout,
    Preprocessing,
    Request,
    from_centres,
    wanted_rows,
)
from line_tracker_ros.detection.layouts.signature import Signature
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.io.files import read_text
from line_tracker_ros.model_info import ModelInfo

CONFIG, PROCESSOR = "config.json", "preprocessor_config.json"
SOFTMAX_MODELS = ("detr", "table-transformer", "yolos")
SIGMOID_MODELS = (
    *("conditional_detr", "dab-detr", "deformable_detr", "lw_detr", "rf_detr"),
    *("rt_detr", "rt_detr_v2", "d_fine", "deimv2"),
)
_CORRECTED_SHARE = 0.75
"""Of a softmax head's excess log odds. Less lets phantoms in, and more loses people who lie."""
_MAX_SIDE = 8192
_FREE_SIZE = (448, 256)
"""Enough for people in a room. DETR's own 1333x800 has nine times the pixels."""


def _read(signature: Signature, name: str) -> Any:
    if name in signature.metadata:
        return json.loads(signature.metadata[name])
    folder = signature.path.parent
    # On the hub, the graphs lie in a folder `onnx` below the model's other files.
    for place in (folder, folder.parent) if folder.name == "onnx" else (folder,):
        if (place / name).is_file():
            return json.loads(read_text(place / name, 2**24))
    raise signature.refusal(f"it needs the model's {CONFIG} and {PROCESSOR} beside it")


def processor_size(processor: Mapping[str, Any]) -> tuple[tuple[int, int], bool]:
    """Return the input's width and height, and whether the processor keeps the aspect ratio.

    If it does, the size stands for a number of pixels: the processor's, or `_FREE_SIZE` if fewer.
    """
    size = processor["size"]
    size = {"shortest_edge": size} if isinstance(size, int) else size
    size = {key: int(side) for key, side in size.items() if side is not None}
    if not all(0 < side <= _MAX_SIDE for side in size.values()):
        raise ValueError(f"the size {size} is out of range")
    if processor.get("do_pad") and (padded := processor.get("pad_size")):
        sides = {key: side for key, side in padded.items() if side is not None}
        if sides != size:
            raise ValueError("padding to a pad_size is not supported")
    if "height" in size:
        return (size["width"], size["height"]), False
    height = min(size.get("shortest_edge") or size["max_height"], _FREE_SIZE[1])
    return (height * _FREE_SIZE[0] // _FREE_SIZE[1], height), True


def _channels(values: Any) -> tuple[float, ...]:
    return tuple(np.broadcast_to(np.array(values, float), 3).tolist())


def _preprocessing(processor: Mapping[str, Any], *, pad: bool) -> Preprocessing:
    usually = not processor.get("image_processor_type", "").startswith("RTDetr")
    normalised = processor.get("do_normalize", usually)
    factor = processor.get("rescale_factor", 1 / 255) if processor.get("do_rescale", True) else 1
    mean = processor.get("image_mean", IMAGENET_MEAN) if normalised else 0
    deviation = _channels(processor.get("image_std", IMAGENET_DEVIATION) if normalised else 1)
    if (resample := processor.get("resample", BILINEAR)) not in range(6) or min(deviation) <= 0:
        raise ValueError("resample or image_std is out of range")
    return Preprocessing(
        "corner" if pad else "stretch", resample, True, 1 / factor, _channels(mean), deviation
    )


class Transformers(Layout):
    """A centre and a size as shares of the image, and each class's logit, for every query."""

    other_inputs = ("pixel_mask",)
    states_preprocessing = True

    @staticmethod
    def matches(signature: Signature) -> bool:
        """Return whether the outputs have this layout's names."""
        return signature.has("logits", "pred_boxes")

    def __init__(self, signature: Signature) -> None:
        super().__init__(signature)
        self.outputs = ("logits", "pred_boxes")
        logits, boxes = map(signature.port, self.outputs)
        if not (logits.fits(0, 0, 0) and boxes.fits(0, 0, 4)):
            raise signature.refusal()
        try:
            self._configure(_read(signature, CONFIG), _read(signature, PROCESSOR), logits.shape[2])
        except UserError:
            raise
        except (ArithmeticError, AttributeError, KeyError, TypeError, ValueError) as error:
            reason = f"{type(error).__name__}: {first_line(error)}"
            raise UserError(f"cannot use the configuration of {signature.path}: {reason}") from None

    def _configure(self, config: Any, processor: Any, columns: int) -> None:
        signature = self.signature
        if (kind := config["model_type"]) not in SOFTMAX_MODELS + SIGMOID_MODELS:
            raise signature.refusal(f"the model type {kind!r:.40} is not supported")
        self.no_object_weight: float | None = None
        """The weight of the class 'no object' in the training's loss; None for a sigmoid head."""
        if kind in SOFTMAX_MODELS:
            self.no_object_weight = float(config.get("eos_coefficient", 0.1))
            if not self.no_object_weight > 0:
                raise ValueError("eos_coefficient is not positive")
        names = {int(index): str(name) for index, name in config["id2label"].items()}
        classes = columns - (kind in SOFTMAX_MODELS) if columns else len(names)
        labels = signature.labels(classes, tuple(names.get(i, str(i)) for i in range(classes)))
        (size, keeps_aspect), fixed = processor_size(processor), signature.size
        self.preprocessing = _preprocessing(processor, pad=keeps_aspect and fixed is not None)
        self.info = ModelInfo(
            "transformers",
            fixed or size,
            labels,
            free_size=keeps_aspect and not fixed,
            full_score=1.0 if kind in SOFTMAX_MODELS else None,
        )

    def feed(self, name: str, size: tuple[int, int]) -> Array:
        """Return a mask that keeps every pixel. The graph may fix its size, and then scales it."""
        height, width = self.signature.port(name).shape[-2:]
        return np.ones((height or size[1], width or size[0]), bool)

    def decode(self, outputs: Mapping[str, Array], request: Request) -> Candidates:
        """Return the candidates; see `Layout`."""
        logits = outputs["logits"].astype(float)
        if self.no_object_weight is None:
            found, scores, classes = self._best_classes(expit(logits), request)
        else:
            # The loss weighs 'no object' less, which multiplies every object's odds by the inverse
            # of that weight, and lets furniture score 0.9.
            logits[:, -1] -= _CORRECTED_SHARE * np.log(self.no_object_weight)
            chances = softmax(logits, axis=1)[:, :-1]
            scores, classes = chances.max(axis=1), chances.argmax(axis=1)
            found = wanted_rows(scores, classes, request)
            scores, classes = scores[found], classes[found]
        return Candidates(from_centres(outputs["pred_boxes"][found], request.size), scores, classes)
