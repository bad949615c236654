"""Which of a bag's topics belong to its camera."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.io.bags.companions import Companions
from line_tracker_ros.io.bags.reader import TRANSFORMS, Bag
from line_tracker_ros.io.bags.tf_topics import is_inside, own_transforms
from line_tracker_ros.io.formats import vision
from line_tracker_ros.io.images.video_packets import VIDEO_TRANSPORTS
from line_tracker_ros.io.images.zstd_transport import is_zstd, zstd_fields
from line_tracker_ros.io.surroundings import GRID, SCAN
from line_tracker_ros.settings import Settings

_RAW, _COMPRESSED = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
_INFO = "sensor_msgs/msg/CameraInfo"
_BOXES, _SCAN, _GRID = (kind.replace("/", "/msg/") for kind in (vision.ARRAY, SCAN, GRID))
_DEPTH_ENCODINGS = ("16uc1", "32fc1", "64fc1")
_TRANSPORTS = ("/compressed", "/compressedDepth", "/zstd", *(f"/{end}" for end in VIDEO_TRANSPORTS))
_NAMED_DEPTH = re.compile(r"/(depth|aligned_depth_to_\w+)/[^/]+$|/depth(_image|_raw)?$")
"""Such a topic is depth even if it was made grey or coloured for viewing."""
_PEEKED = (_RAW, _COMPRESSED, _INFO, *VIDEO_TRANSPORTS.values())


@dataclass(frozen=True)
class CameraTopics:
    """The names of one camera's topics in a bag; None where the bag has no such topic."""

    image: str
    """Or, if `boxes`, the topic of another detector's Detection2DArray."""
    camera_info: str | None
    depth: str | None
    transforms: tuple[str, ...]
    depth_info: str | None = None
    faults: dict[str, str] = field(default_factory=dict)
    """Why the bag's calibrations or its depth are not this camera's, as in `Frame.faults`."""
    scan: str | None = None
    zones: str | None = None
    boxes: bool = False


def _base(topic: str) -> str:
    return next((topic.removesuffix(end) for end in _TRANSPORTS if topic.endswith(end)), topic)


def first_message(bag: Bag, topic: str) -> Any:
    """Return the topic's first message that can be read, or None."""
    for record in bag.records([topic]):
        try:
            return bag.message(record)
        except FrameError:
            continue
    return None


def _is_depth(topic: str, message: Any) -> bool:
    with suppress(FrameError):
        message = zstd_fields(message) if is_zstd(message) else message
    form = (getattr(message, "encoding", None) or getattr(message, "format", "")).lower()
    named = "depth" in topic.lower() and form.startswith("mono16")
    return named or form.startswith(_DEPTH_ENCODINGS) or "depth" in form


def find_topics(bag: Bag, wanted: str | None, settings: Settings | None = None) -> CameraTopics:
    """Return the topics of the camera whose images are on `wanted`, or of the only camera."""
    kinds = {topic: kind for topic, kind in sorted(bag.kinds.items()) if bag.counts[topic]}
    peeked = {t: first_message(bag, t) for t, kind in kinds.items() if kind in _PEEKED}
    pictures = [topic for topic in peeked if kinds[topic] != _INFO]
    # Every transport of a depth topic is depth, whatever its compression has made of it.
    depth_bases = {_base(t) for t in pictures if _is_depth(t, peeked[t])}
    depths = [t for t in pictures if _base(t) in depth_bases]
    listing = (
        ", ".join(f"{topic} ({kind.split('/')[-1]})" for topic, kind in kinds.items()) or "none"
    )
    boxes = [topic for topic, kind in kinds.items() if kind == _BOXES]
    if wanted:
        name = wanted.strip("/")
        images = [t for t in pictures + boxes if name in (t.strip("/"), _base(t).strip("/"))][:1]
        if not images:
            raise UserError(f"{bag.path} has no images on {wanted}; its topics: {listing}")
    else:
        # A 16-bit grey camera looks like depth, so with nothing else it is the camera.
        images = [t for t in pictures if t not in depths]
        images = images or [t for t in pictures if "depth" not in t.lower()]
        if cameras := [t for t in images if not _NAMED_DEPTH.search(_base(t))]:
            depths, images = [*depths, *(t for t in images if t not in cameras)], cameras
        images = [t for t in images if not _base(t).endswith("/tracks/image")] or images
        # Of one camera's transports, the first by name is the raw one, and then `compressed`.
        images = list({_base(t): t for t in reversed(images)}.values())
        images = images or [t for t in boxes if not t.endswith("/tracks/detections")] or boxes
    if not images:
        raise UserError(f"{bag.path} has no camera image topic; its topics: {listing}")
    if len(images) > 1:
        fix = "choose one with image_topic:= in a launch, or --topic"
        raise UserError(f"{bag.path} has several image topics; {fix}: {listing}")
    image = images[0]
    peeked[image] = peeked.get(image) or first_message(bag, image)
    every_tf = [topic for topic, kind in kinds.items() if kind == TRANSFORMS]
    frame = peeked[image].header.frame_id.lstrip("/") if peeked[image] else ""
    transforms = own_transforms(bag, every_tf, image, frame)
    robots = [
        topic for topic in every_tf if topic not in transforms and not is_inside(image, topic)
    ]
    own = [t for t in peeked if not any(is_inside(t, robot) for robot in robots)]
    infos, depths = [t for t in own if kinds[t] == _INFO], [t for t in own if t in depths]
    pictures = [topic for topic in pictures if topic in own]
    companions = Companions(peeked, infos, [t for t in pictures if t not in depths])
    info, others = companions.info(image), [t for t in depths if _base(t) != _base(image)]
    depth, fault = companions.depth(image, others, settings or Settings())
    faults = {"depth": fault} if fault else {}
    if infos and not info:
        faults["calibration"] = (
            f"ignoring the calibration on {infos[0]}, so there are no metres: it is not beside"
            f" {image}, and is not for its frame; give this camera's own with --camera-info"
        )
    depth_info = companions.own_info(depth) if depth else None
    near = [topic for topic in kinds if not any(is_inside(topic, robot) for robot in robots)]
    scan = _best_scan([t for t in near if kinds[t] == _SCAN])
    zones = next((t for t in near if kinds[t] == _GRID and "zones" in t), None)
    return CameraTopics(
        image, info, depth, transforms, depth_info, faults, scan, zones, boxes=image in boxes
    )


def _best_scan(topics: list[str]) -> str | None:
    """Of several, a robot's main one usually has the shortest name."""
    return min(topics, key=lambda t: (not t.endswith("scan"), len(t)), default=None)
