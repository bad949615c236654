"""Every setting, declared once."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from line_tracker_ros.aliases import OLD_SETTINGS, BySettingName, add_old_names, with_old_fields
from line_tracker_ros.settings.fitted import FittedSettings
from line_tracker_ros.settings.navigation import (
    CloudSettings,
    HriSettings,
    ProximitySettings,
    TargetSettings,
    ZonesSettings,
)
from line_tracker_ros.settings.player import PLAYER_SPECS, PlayerSettings
from line_tracker_ros.settings.recorder import RecorderSettings
from line_tracker_ros.settings.reid import ReidSettings
from line_tracker_ros.settings.schema import Value, find_spec, replaced, setting, specs_of
from line_tracker_ros.settings.stages import (
    DetectorSettings,
    ImageSettings,
    NodeSettings,
    SpatialSettings,
)
from line_tracker_ros.settings.trackers.cascade import CascadeSettings
from line_tracker_ros.settings.trackers.centertrack import CentertrackSettings
from line_tracker_ros.settings.trackers.fairmot import FairmotSettings
from line_tracker_ros.settings.trackers.ianet import IanetSettings
from line_tracker_ros.settings.trackers.key_lines import (
    CenterlineSettings,
    ClineSettings,
    FairlineSettings,
)
from line_tracker_ros.settings.trackers.mnt import MntSettings
from line_tracker_ros.settings.trackers.simpletrack import SimpletrackSettings

__all__ = [
    "BACKENDS",
    "PLAYER_SPECS",
    "SPECS",
    "TRACKERS",
    "CascadeSettings",
    "CenterlineSettings",
    "CentertrackSettings",
    "ClineSettings",
    "CloudSettings",
    "DetectorSettings",
    "FairlineSettings",
    "FairmotSettings",
    "FittedSettings",
    "HriSettings",
    "IanetSettings",
    "ImageSettings",
    "MntSettings",
    "NodeSettings",
    "PlayerSettings",
    "ProximitySettings",
    "RecorderSettings",
    "ReidSettings",
    "Settings",
    "SimpletrackSettings",
    "SpatialSettings",
    "TargetSettings",
    "ZonesSettings",
]

TRACKERS = (
    *("cascade", "cline", "cpoint", "cbox", "centerline", "fairline"),
    *("centertrack", "simpletrack", "ianet", "mnt", "fairmot"),
)
BACKENDS = ("auto", "openvino", "onnxruntime", "tensorrt", "torch")


@with_old_fields
@dataclass(frozen=True)
class Settings:
    """All settings. Change them through `with_values`, which checks names and values."""

    tracker: str = setting(
        "cascade",
        "The method that links detections into tracks. The default is the most accurate; the"
        " others come from papers.",
        choices=TRACKERS,
        live=False,
    )
    model: str = setting(
        "linenet-fast",
        "The detector: a shipped model's name, a file, or `hf:OWNER/NAME` from the Hugging Face"
        " hub. `linenet-accurate` finds more people than the default, and is slower."
        " `linenet-heatmap` is not made for rooms.",
        live=False,
    )
    backend: str = setting(
        "auto",
        "The library that runs the network. `auto` takes the fastest one that works. Name one to"
        " get an error, not a slower run, when it fails.",
        choices=BACKENDS,
        live=False,
    )
    autostart: bool = setting(
        True,
        "The node configures and activates itself. Turn it off to let a lifecycle manager do that.",
        live=False,
    )
    image: ImageSettings = field(default_factory=ImageSettings)
    detector: DetectorSettings = field(default_factory=DetectorSettings)
    cascade: CascadeSettings = field(default_factory=CascadeSettings)
    reid: ReidSettings = field(default_factory=ReidSettings)
    cline: ClineSettings = field(default_factory=ClineSettings)
    centerline: CenterlineSettings = field(default_factory=CenterlineSettings)
    fairline: FairlineSettings = field(default_factory=FairlineSettings)
    centertrack: CentertrackSettings = field(default_factory=CentertrackSettings)
    simpletrack: SimpletrackSettings = field(default_factory=SimpletrackSettings)
    ianet: IanetSettings = field(default_factory=IanetSettings)
    mnt: MntSettings = field(default_factory=MntSettings)
    spatial: SpatialSettings = field(default_factory=SpatialSettings)
    node: NodeSettings = field(default_factory=NodeSettings)
    fitted: FittedSettings = field(default_factory=FittedSettings)
    cloud: CloudSettings = field(default_factory=CloudSettings)
    target: TargetSettings = field(default_factory=TargetSettings)
    fairmot: FairmotSettings = field(default_factory=FairmotSettings)
    proximity: ProximitySettings = field(default_factory=ProximitySettings)
    zones: ZonesSettings = field(default_factory=ZonesSettings)
    hri: HriSettings = field(default_factory=HriSettings)
    recorder: RecorderSettings = field(default_factory=RecorderSettings)

    def with_values(self, values: Mapping[str, Any]) -> "Settings":
        """Return a copy with `values`, which go by dotted names such as `cascade.max_lost`."""
        settings = self
        for name, value in values.items():
            checked = (spec := find_spec(SPECS, name)).check(name, value)
            if spec.retired and checked != spec.default:
                _warn_retired(name)
            settings = replaced(settings, OLD_SETTINGS.get(name, name), checked)
        return settings

    def values(self) -> dict[str, Value]:
        """Return every setting by its dotted name."""
        return BySettingName((name, attrgetter(name)(self)) for name in SPECS)


@functools.cache
def _warn_retired(name: str) -> None:
    logging.getLogger(__name__).warning("%s no longer has any effect; remove it", name)


SPECS = BySettingName(specs_of(Settings()))
add_old_names(__name__)
