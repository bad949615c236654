"""Converts a transformers detector to ONNX, and checks the result against torch."""

import io
import json
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import onnx
import torch
from torch.nn import functional

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.external.layout_detector import LayoutDetector
from line_tracker_ros.detection.hub import say
from line_tracker_ros.detection.layouts.transformers import (
    CONFIG,
    PROCESSOR,
    processor_size,
)
from line_tracker_ros.detection.models import find_model
from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.io.formats.onnx_files import with_checksum
from line_tracker_ros.settings import Settings

_OUTPUTS = ("logits", "pred_boxes")
_OPSET = 17
"""The newest that TensorRT 8.6 reads."""
_TOLERANCE = 5e-3
_AGREEING_SHARE = 0.9
"""Of the queries. Some models choose theirs by score, where rounding can break a tie."""
_TRIED_SIZES = ((640, 360), (480, 640))
_TORCH_INTERPOLATE = functional.interpolate


class _Network(torch.nn.Module):
    """A transformers model as a function of the image alone."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, pixel_values: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logits and the boxes."""
        outputs = self.model(pixel_values=pixel_values)
        return outputs.logits, outputs.pred_boxes


def _load(folder: Path) -> tuple[_Network, dict[str, str]]:
    """Return the network, and the metadata from which its layout is configured."""
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    safely = {"trust_remote_code": False, "local_files_only": True}
    processor = transformers.AutoImageProcessor.from_pretrained(folder, **safely)
    config = transformers.AutoConfig.from_pretrained(folder, **safely)
    config.disable_custom_kernels = True
    model, report = transformers.AutoModelForObjectDetection.from_pretrained(
        folder,
        config=config,
        use_safetensors=True,
        dtype=torch.float32,
        attn_implementation="eager",
        output_loading_info=True,
        **safely,
    )
    if missing := [key for key in report["missing_keys"] if "num_batches_tracked" not in key]:
        raise UserError(f"its weights lack {len(missing)} tensors, such as {min(missing)}")
    metadata = {CONFIG: config.to_json_string(False), PROCESSOR: processor.to_json_string()}
    return _Network(model).eval(), metadata


def _interpolate(*arguments: Any, **options: Any) -> torch.Tensor:
    """Make a resize with antialiasing a constant, since this opset has no such operator.

    RF-DETR applies it to its position embeddings. `_check` fails where the result must vary.
    """
    resized: torch.Tensor = _TORCH_INTERPOLATE(*arguments, **options)
    return torch.from_numpy(resized.detach().numpy()) if options.get("antialias") else resized


def _linspace(start: Any, end: Any, steps: Any, **options: Any) -> torch.Tensor:
    """torch's own is exported in float64, in which ONNX Runtime cannot sample a grid."""
    places = torch.arange(steps).float()
    first, last = (places[:1] * 0 + value for value in (start, end))
    values: torch.Tensor = first + (last - first) * places / places[-1:].clamp(min=1)
    return values.to(options.get("dtype") or torch.float32)


def _export(network: _Network, size: tuple[int, int], *, free: bool) -> onnx.ModelProto:
    data = io.BytesIO()
    with (
        torch.no_grad(),
        mock.patch.object(functional, "interpolate", _interpolate),
        mock.patch.object(torch, "linspace", _linspace),
    ):
        torch.onnx.export(
            network,
            (torch.zeros(1, 3, size[1], size[0]),),
            data,  # type: ignore[arg-type]
            input_names=["pixel_values"],
            output_names=list(_OUTPUTS),
            dynamic_axes={"pixel_values": {2: "height", 3: "width"}} if free else None,
            opset_version=_OPSET,
            dynamo=False,
        )
    return onnx.load_model_from_string(data.getvalue())


def _check(network: _Network, path: Path) -> None:
    """Raise unless the file, run as the tracker runs it, gives torch's outputs."""
    settings = Settings().with_values({"detector.device": "cpu", "detector.labels": ""})
    detector, rng = LayoutDetector(find_model(str(path)), settings), np.random.default_rng(0)
    for width, height in _TRIED_SIZES[: 2 if detector.model.info.free_size else 1]:
        blocks = rng.integers(0, 256, (height // 40, width // 40, 3), np.uint8)
        inputs = detector.inputs(blocks.repeat(40, 0).repeat(40, 1))[0]
        found = detector.runner.run(inputs)
        with torch.no_grad():
            expected = network(torch.tensor(inputs["pixel_values"]))
        share = _agreeing_share(
            np.hstack([found[name][0] for name in _OUTPUTS]), torch.cat(expected, 2)[0].numpy()
        )
        if share < _AGREEING_SHARE:
            raise UserError(f"after the conversion only {share:.0%} of its boxes are torch's")


def _agreeing_share(found: Array, expected: Array) -> float:
    """Return the share of the expected rows that are among the found ones, in any order."""
    gaps = [(abs(found - row) / np.maximum(abs(row), 1)).max(axis=1).min() for row in expected]
    return float(np.mean(np.array(gaps) <= _TOLERANCE))


def convert(folder: Path, path: Path) -> None:
    """Write the model in `folder` to `path` as ONNX, if it then gives the same outputs."""
    say("loading the weights")
    network, metadata = _load(folder)
    size, keeps_aspect = processor_size(json.loads(metadata[PROCESSOR]))
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        trial = Path(scratch, path.name)
        for free in (True, False) if keeps_aspect else (False,):
            say("converting to ONNX")
            model = _export(network, size, free=free)
            onnx.helper.set_model_props(model, metadata)
            trial.write_bytes(data := with_checksum(model))
            say("checking the result against torch")
            try:
                _check(network, trial)
                break
            except UserError:
                if not free:
                    raise
                say(f"its graph holds only at one size, so it gets {size[0]}x{size[1]}")
    write_atomically(path, data)
    say(f"saved {path}")
