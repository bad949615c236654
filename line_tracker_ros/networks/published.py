"""The published CenterTrack and FairMOT checkpoints."""

import re
from pathlib import Path

import torch
from torch import Tensor, nn

from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import STEM_INPUTS, ModelInfo
from line_tracker_ros.networks.backbones import dla

_NUSCENES = (
    *("car", "truck", "bus", "trailer", "construction_vehicle", "pedestrian"),
    *("motorcycle", "bicycle", "traffic_cone", "barrier"),
)
_HEAD = re.compile(r"(\w+)\.2\.weight")
_UNUSED = re.compile(r"base\.(fc|level[34]\.project)\..*|.*num_batches_tracked")
_HEAD_WIDTH = 256


class CenterNet(dla.Dla34):
    """DLA-34 with the `heads`, given as channels by name."""

    def __init__(self, heads: dict[str, int], *, conditioned: bool) -> None:
        super().__init__(STEM_INPUTS if conditioned else ())
        self._heads = list(heads)
        for name, channels in heads.items():
            hidden = nn.Conv2d(dla.CHANNELS, _HEAD_WIDTH, 3, padding=1)
            self.add_module(
                name, nn.Sequential(hidden, nn.ReLU(), nn.Conv2d(_HEAD_WIDTH, channels, 1))
            )

    def forward(
        self, image: Tensor, previous: Tensor | None = None, prior: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Return the raw heads by name."""
        features = self.features(image, previous, prior)
        return {name: self.get_submodule(name)(features) for name in self._heads}


def backbone_state(stored: dict[str, Tensor]) -> dict[str, Tensor]:
    """Return a DLA checkpoint's tensors without a `module.` prefix, and without the unused."""
    named = {str(name).removeprefix("module."): value for name, value in stored.items()}
    return {n: t for n, t in named.items() if isinstance(t, Tensor) and not _UNUSED.fullmatch(n)}


def load_published(path: Path) -> tuple[CenterNet, ModelInfo]:
    """Return the network in a `.pth` file. Only tensors and plain values are unpickled."""
    try:
        stored = torch.load(path, map_location="cpu", weights_only=True)
    except Exception:  # A damaged pickle can raise nearly anything.
        cause = "it is cut short, is no checkpoint, or holds code, which is never run"
        raise UserError(f"cannot load {path}: {cause}") from None
    stored = stored.get("state_dict", stored) if isinstance(stored, dict) else None
    state = backbone_state(stored) if isinstance(stored, dict) else {}
    heads = {m[1]: len(t) for n, t in state.items() if (m := _HEAD.fullmatch(n)) and t.ndim == 4}
    if not {"hm", "reg", "wh"} <= set(heads) or not {"id", "tracking"} & set(heads):
        raise UserError(f"{path} is neither a CenterTrack nor a FairMOT checkpoint")
    tracking = "tracking" in heads
    network = CenterNet(heads, conditioned=tracking)
    try:
        network.load_state_dict(state)
    except RuntimeError:
        raise UserError(f"the tensors in {path} do not fit DLA-34") from None
    spatial = "dep" in heads and heads["hm"] == len(_NUSCENES)
    info = ModelInfo(
        family="centertrack" if tracking else "fairmot",
        input_size=(800, 448) if spatial else (960, 544) if tracking else (1088, 608),
        labels=_NUSCENES if spatial else ("person", *map(str, range(1, heads["hm"]))),
        heads=tuple(heads),
        stride=dla.STRIDE,
        normalisation="BGR, standardised, channels first"
        if tracking
        else "RGB 0-1, channels first",
    )
    return network.eval(), info
