"""The recorder's own topics in its MCAP file. Each message is a std_msgs/String with JSON."""

import base64
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from line_tracker_ros.errors import FrameError, first_line
from line_tracker_ros.frames import Frame, Mount, Readings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.lidar.scan import Scan
from line_tracker_ros.spatial.zones import ZoneMap
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.feature_maps import FeatureMap

FORMAT_VERSION = 1
INFO_TOPIC, INPUTS_TOPIC = "/recorder/info", "/recorder/inputs"
IMAGE_TOPIC = "/camera/image_raw/compressed"
DECISIONS_TOPIC, EVENTS_TOPIC = "/recorder/decisions", "/recorder/events"
_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (Camera, Detections, FeatureMap, Mount, Readings, Scan, ZoneMap)
}
_FRAME_FIELDS = (
    *("stamp", "stamp_ns", "number", "size", "pair_size", "frame_id", "camera", "pose", "mount"),
    *("base", "clock_rate", "faults", "scans", "zones", "readings"),
)
_NUMBERS = "biuf"


class InputEncoder:
    """Turns frames into text, in order. A map or a mask is written only when it changes."""

    def __init__(self) -> None:
        self._last: dict[str, Any] = {}

    def encode(self, frame: Frame) -> str:
        """Return what a replay needs of a frame, which has its `readings`."""
        return json.dumps({name: self._plain(getattr(frame, name)) for name in _FRAME_FIELDS})

    def _plain(self, value: Any, name: str = "") -> Any:
        if name in ("cells", "mask") and value is not None:
            last, self._last[name] = self._last.get(name), value
            if last is value or (last is not None and np.array_equal(last, value)):
                return {"as before": name}
            return {"kept": name, "value": self._plain(value)}
        if isinstance(value, np.ndarray):
            if value.dtype.kind not in _NUMBERS:
                return {"texts": [str(text) for text in value]}
            data = base64.b64encode(value.tobytes()).decode()
            return {"array": data, "type": value.dtype.str, "shape": value.shape}
        if is_dataclass(value) or isinstance(value, Mount):
            names = Mount._fields if isinstance(value, Mount) else [f.name for f in fields(value)]
            parts = {name: self._plain(getattr(value, name), name) for name in names}
            return {"class": type(value).__name__, "fields": parts}
        if isinstance(value, dict):
            return {"table": {key: self._plain(item) for key, item in value.items()}}
        if isinstance(value, tuple):
            return {"tuple": [self._plain(item) for item in value]}
        if isinstance(value, list):
            return [self._plain(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value


class InputDecoder:
    """Turns that text back into frames, in order."""

    def __init__(self) -> None:
        self._last: dict[str, Any] = {}

    def decode(self, text: str) -> Frame:
        """Return a frame without an image, or raise if the text is damaged."""
        try:
            values = json.loads(text)
            return Frame(None, **{name: self._restored(values[name]) for name in _FRAME_FIELDS})
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            raise FrameError(f"its recorded inputs are damaged: {first_line(error)}") from None

    def _restored(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._restored(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "array" in value:
            data = np.frombuffer(base64.b64decode(value["array"]), value["type"])
            return data.reshape(value["shape"]).copy()
        if "texts" in value:
            return np.array(value["texts"], object)
        if "tuple" in value:
            return tuple(self._restored(value["tuple"]))
        if "kept" in value:
            self._last[value["kept"]] = self._restored(value["value"])
        if name := value.get("kept") or value.get("as before"):
            return self._last[name]
        table = value["table"] if "table" in value else value["fields"]
        parts = {key: self._restored(item) for key, item in table.items()}
        return parts if "table" in value else _CLASSES[value["class"]](**parts)
