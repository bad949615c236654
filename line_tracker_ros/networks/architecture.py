"""The description of a LineNet, which is stored with its weights."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Architecture:
    """Everything needed to build a LineNet again."""

    widths: Sequence[int] = (48, 96, 192, 256)
    """A ResNet's channels between its blocks, at strides 4 to 32."""
    inner_widths: Sequence[int] = (32, 64, 160, 256)
    """The same inside its blocks."""
    neck_widths: Sequence[int] = (64, 96, 128)
    """Channels at strides 8, 16 and 32."""
    extra_heads: dict[str, int] = field(default_factory=dict)
    """Channels by name. They branch off the neck, so trained weights load without them."""
    backbone: str = "resnet18"
    """Or `resnet-slim`, `detr50`, which has its own widths, or `dla34`, which has its own neck."""
    embeddings: bool = False
    """Whether it has the identity heads."""
    ensemble_member: dict[str, Any] | None = None
    """The fields of a second LineNet, whose detection is averaged with this one's."""
    head: str = "heatmap"
    """Or `pyramid`."""
    joints: bool = False
    """Whether it has the joint head, which needs the pyramid heads."""
    stem_inputs: Sequence[str] = ()
    """What the stem takes beside the frame: `prior`, `previous`, or both."""
    classes: Sequence[str] = ("person",)
    """What it finds. A person comes first; any other class adds the class head."""
    embedding_channels: int = 48
    bottom_up: bool = False
    """Whether DLA-34's identity heads include SimpleTrack's branch, as a ResNet's always do."""
