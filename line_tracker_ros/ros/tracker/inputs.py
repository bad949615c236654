"""The node's subscriptions, and the frames put together from them."""

import logging
import time
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame, no_transform
from line_tracker_ros.health.timekeeper import Timekeeper
from line_tracker_ros.install_hints import ros_command
from line_tracker_ros.io.formats import vision
from line_tracker_ros.io.images.camera_info import attach_calibration, is_rectified
from line_tracker_ros.io.images.compressed import NeededScale, picture_size
from line_tracker_ros.io.images.depth_pairing import DepthPairing, base_topic
from line_tracker_ros.io.images.frame_decoder import FrameDecoder
from line_tracker_ros.io.images.message_buffer import MessageBuffer
from line_tracker_ros.io.images.zstd_transport import is_zstd, zstd_fields
from line_tracker_ros.io.surroundings import GRID, SCAN, Surroundings
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.ros.images import decode_with
from line_tracker_ros.ros.tracker.diagnostics import Diagnostics
from line_tracker_ros.ros.tracker.frame_queue import Delivery, FrameQueue
from line_tracker_ros.ros.tracker.static_transforms import StaticTransforms
from line_tracker_ros.ros.tracker.subscription import AdaptiveSubscription
from line_tracker_ros.ros.video_input import VideoInput, install_hint, video_candidates
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera

if TYPE_CHECKING:
    from line_tracker_ros.ros.tracker.transforms import Transforms

_log = logging.getLogger(__name__)
_RAW, _COMPRESSED = "sensor_msgs/Image", "sensor_msgs/CompressedImage"
_KEPT_MESSAGES = 10
_POLL = 0.001
_REPAIR = 4.0
"""Seconds. Fast DDS sends a lost message again after its next heartbeat, which takes up to 3 s."""
_SAME_IMAGE = 0.1
"""Seconds by which an image's stamp may differ from that of its detections."""


def _image_candidates(node: Any, name: str, transport: str) -> list[tuple[str, str]]:
    """A remapping of `image` does not reach `image/compressed`, so follow both."""
    base, own = node.resolve_topic_name(name), node.resolve_topic_name(f"{name}/{transport}")
    candidates = [(base, _RAW), (base, _COMPRESSED), (f"{base}/{transport}", _COMPRESSED)]
    if own != node.resolve_topic_name(f"{name}/{transport}", only_expand=True):
        return [(own, _COMPRESSED), *candidates]
    return candidates[1::-1] if base.endswith(f"/{transport}") else candidates


def _depth_candidates(node: Any) -> list[tuple[str, str]]:
    """`compressed` is usually a JPEG of 8 bits, so it comes last even where it is named."""
    named = node.resolve_topic_name("depth")
    lossy = (f"{base_topic(named)}/compressed", _COMPRESSED)
    if named == lossy[0]:
        return [(f"{named}Depth", _COMPRESSED), (base_topic(named), _RAW), lossy]
    return [*_image_candidates(node, "depth", "compressedDepth"), lossy]


def _size_of(image: Any) -> tuple[int, int] | None:
    """The size must not depend on whether the image is decoded, which a subscriber can change."""
    try:
        image = zstd_fields(image) if is_zstd(image) else image
        size = (image.width, image.height) if hasattr(image, "width") else picture_size(image.data)
    except FrameError:
        return None
    return size if all(size) else None


class Inputs:
    """Subscribes to the node's inputs, and builds a `Frame` from their messages.

    `frame` and `complete` run on the worker's thread, and the rest on the executor's.
    """

    def __init__(
        self, node: Any, settings: Settings, frame_queue: FrameQueue, diagnostics: Diagnostics
    ) -> None:
        self._node, self._frame_queue, self._diagnostics = node, frame_queue, diagnostics
        lossless, self._mode = settings.node.lossless, settings.node.input
        self._lossless, self._health = lossless, diagnostics.health
        self._depths = DepthPairing(MessageBuffer(_KEPT_MESSAGES, patient=lossless))
        self._images = MessageBuffer(_KEPT_MESSAGES, patient=lossless)
        self._surroundings = Surroundings(patient=lossless)
        self._awaited: dict[MessageBuffer, int] = {}
        """How many messages each had when a wait for a repair failed. It is not tried again."""
        self._info: Any = None
        self._depth_info: Any = None
        self._static = StaticTransforms(node)
        self._last_detections: float | None = None
        self._image_frame_id = ""
        self._transforms: Transforms | None = None
        self._last_arrival, self._last_depth = time.monotonic(), -float("inf")
        self._stamp_age, self._lost = 0.0, 0
        self._decoder, self._timekeeper, self._time_source = FrameDecoder(), Timekeeper(), "auto"
        self._external = self._mode == "detections"

        def subscribe(candidates: list[tuple[str, str]], callback: Any, **options: Any) -> Any:
            return AdaptiveSubscription(node, candidates, callback, lossless=lossless, **options)

        info = [(node.resolve_topic_name("camera_info"), "sensor_msgs/CameraInfo")]
        images = _image_candidates(node, "image", "compressed")
        images += video_candidates(node.resolve_topic_name("image"))
        self._subscriptions: dict[str, AdaptiveSubscription] = {
            "camera_info": subscribe(info, self._on_info, latched=True),
            "depth": subscribe(_depth_candidates(node), self._on_depth),
            "image": subscribe(images, VideoInput(self._on_image, diagnostics.failed)),
            "scan": subscribe([(node.resolve_topic_name("scan"), SCAN)], self._on_scan, depth=10),
        }
        if find_spec("nav_msgs"):
            grid = [(node.resolve_topic_name("zones"), GRID)]
            self._subscriptions["zones"] = subscribe(grid, self._surroundings.set_map, latched=True)
        folder = base_topic(self._subscriptions["depth"].topic).rpartition("/")[0]
        if folder and f"{folder}/camera_info" != info[0][0]:
            beside = [(f"{folder}/camera_info", info[0][1])]
            self._subscriptions["depth_info"] = subscribe(beside, self._on_depth_info, latched=True)
        if self._mode != "image" and find_spec("vision_msgs"):
            candidates = [(node.resolve_topic_name("detections"), vision.ARRAY)]
            self._subscriptions["detections"] = subscribe(candidates, self._on_detections)
        self.watch(settings)

    @property
    def source(self) -> AdaptiveSubscription:
        """The subscription whose messages are tracked."""
        return self._subscriptions["detections" if self._external else "image"]

    def close(self) -> None:
        """Stop listening."""
        for subscription in self._subscriptions.values():
            subscription.close()
        self._static.close()
        if self._transforms:
            self._transforms.close()

    def _on_info(self, message: Any) -> None:
        self._info = message

    def _on_depth_info(self, message: Any) -> None:
        self._depth_info = message

    def _on_depth(self, message: Any) -> None:
        self._last_depth = time.monotonic()
        self._depths.messages.add(message, self._last_depth)

    def _on_scan(self, message: Any) -> None:
        self._surroundings.scans.add(message, time.monotonic())

    def _on_image(self, message: Any) -> None:
        self._image_frame_id = message.header.frame_id
        if self._external:
            self._images.add(message, time.monotonic())
        else:
            self._enqueue(message)

    def _on_detections(self, message: Any) -> None:
        self._last_detections = time.monotonic()
        self._use_detections(True)
        self._enqueue(message)

    def _use_detections(self, external: bool) -> None:
        if external != self._external:
            self._external = external
            self._lost = self.source.lost
            _log.info("tracking what arrives on %s", self.source.topic)

    def _choose_source(self, patience: float) -> None:
        """Track detections while they arrive, and images when their publisher is gone or silent."""
        detections, now = self._subscriptions["detections"], time.monotonic()
        if not detections.published:
            self._last_detections = None
        elif self._last_detections is None:
            self._last_detections = now
        waited = now - (self._last_detections or now)
        silent = waited > patience and self._subscriptions["image"].published
        self._use_detections(detections.published and not silent)
        fault = ""
        if silent:
            fault = f"its publisher is silent for over {patience:g} s; check that detector"
        elif detections.other_type:
            fault = f"it carries {detections.other_type}; convert that to {vision.ARRAY}"
        start = f"tracking the images, and ignoring {detections.topic}"
        self._health.report("detector", fault and f"{start}: {fault}")

    def _enqueue(self, message: Any) -> None:
        stamp, now = nanoseconds_of(message.header.stamp), self._node.get_clock().now().nanoseconds
        self._last_arrival = arrived = time.monotonic()
        # The computer's clock can be set, with the stamps. The steady one shows that as a jump.
        simulated = self._node.get_clock().ros_time_is_active
        timing = self._timekeeper.time(
            stamp, now if simulated else round(arrived * 1e9), self._time_source
        )
        self._stamp_age = (now - stamp) / 1e9 if stamp and timing.believed else 0
        lost, self._lost = self.source.lost - self._lost, self.source.lost
        displaced = self._frame_queue.put(Delivery(message, timing, arrived, now))
        self._diagnostics.received(displaced=displaced, lost=lost)

    def watch(self, settings: Settings) -> None:
        """Follow the publishers as they come and go, and notice silence and old stamps."""
        for name, subscription in self._subscriptions.items():
            subscription.refresh()
            self._health.report(f"{name} topic", subscription.fault)
        # A lossless replay goes at the tracker's pace, so its arrivals say nothing.
        replay = self._lossless and settings.image.time_source == "auto"
        self._time_source = "stamps" if replay else settings.image.time_source
        if self._mode == "auto" and "detections" in self._subscriptions:
            self._choose_source(settings.node.stall_time)
        depth = self._subscriptions["depth"]
        fault = f"ignoring the depth on {depth.topic}: it carries {depth.other_type}, not images"
        self._health.report("depth type", depth.other_type and fault)
        placed = (self._subscriptions.get(name) for name in ("scan", "zones"))
        needs_tf = settings.spatial.fixed_frame or any(s and s.published for s in placed)
        if needs_tf and self._transforms is None and find_spec("tf2_ros"):
            from line_tracker_ros.ros.tracker.transforms import Transforms

            self._transforms = Transforms(self._node)
        limit, source = settings.node.stall_time, self.source
        silent = time.monotonic() - self._last_arrival > limit
        cause = "nothing publishes it; start the camera, or check image_topic and ROS_DOMAIN_ID"
        if source.published:
            cause = "its publisher has stopped, or its frames are too large for the network"
        elif source.other_type:
            cause = f"it carries {source.other_type}{install_hint(source.other_type)}"
        self._health.report("frames", f"no frames on {source.topic}: {cause}" if silent else "")
        stale = ""
        if self._stamp_age >= limit and not silent and not self._lossless:
            cause = "a bag needs use_sim_time, and another computer's camera a synchronised clock"
            stale = f"the stamps on {source.topic} are {self._stamp_age:.1f} s old: {cause}"
        self._health.report("clock", stale)

    def frame(
        self,
        delivery: Delivery,
        settings: Settings,
        needed: NeededScale | None,
        *,
        with_image: bool,
    ) -> Frame:
        """Return the frame of an image or of detections; those get their image only on request.

        Another detector's people may be of any size, so their image is never reduced.
        """
        message, timing = delivery.message, delivery.timing
        decode = partial(decode_with, settings.image.decoder)
        if hasattr(message, "detections"):
            detections, images = vision.detections_of(message), self._images
            if self._lossless and images.count:
                self._wait_for(images, timing.stamp_ns, settings)
            unstamped = None if timing.believed else delivery.arrived
            picture = images.nearest(timing.stamp_ns, _SAME_IMAGE, unstamped)
            size = _size_of(picture or images.entries[-1][2]) if images.count else None
            frame = Frame(None, 0.0, size=size)
            if with_image and picture is not None:
                with suppress(FrameError):
                    frame = self._decoder.frame(picture, settings.image, None, decode)
            frame.detections = detections
        else:
            frame = self._decoder.frame(message, settings.image, needed, decode)
        timing.apply(frame)
        # Some detectors leave the frame_id empty. Their boxes are in the camera's images.
        info = self._info.header.frame_id if self._info else ""
        frame.frame_id = message.header.frame_id or self._image_frame_id or info
        frame.all_classes = True
        if self._transforms and (fixed := settings.spatial.fixed_frame):
            frame.mount = self._transforms.latest(fixed, frame.frame_id)
        mount, frame.base = self._static.poses(frame.frame_id)
        frame.mount = frame.mount or mount
        return frame

    def rewound(self) -> None:
        """Forget the transforms of a recording that has started again."""
        if self._transforms:
            self._transforms.clear()

    def complete(self, frame: Frame, delivery: Delivery, settings: Settings) -> None:
        """Add all the other inputs. One that is faulty is noted and left out."""
        topics = {name: subscription.topic for name, subscription in self._subscriptions.items()}
        timing = delivery.timing
        rectified = settings.image.rectified or is_rectified(topics["image"])
        if (info := self._info) is not None:
            attach_calibration(frame, info, topics["camera_info"], rectified=rectified)
        has_depth = self._subscriptions["depth"].published or self._depth_is_flowing()
        if frame.camera is None:
            wanted = has_depth or settings.spatial.fixed_frame or self._surroundings.scans.count
            if info is None and wanted:
                frame.faults["calibration"] = (
                    f"no calibration has come on {topics['camera_info']}, so depth, scans and TF"
                    " are ignored and there are no metres; check camera_info_topic"
                )
            return
        if has_depth:
            if self._lossless or self._depth_is_flowing():
                self._wait_for(self._depths.messages, frame.nanoseconds, settings)
            names, view = (topics["image"], topics["depth"]), None
            with suppress(FrameError):
                view = self._depth_info and Camera.from_message(self._depth_info, rectified)
            now, unstamped = time.monotonic(), None if timing.believed else delivery.arrived
            self._depths.attach(frame, now, names, view, settings.spatial, unstamped=unstamped)
        if fixed := settings.spatial.fixed_frame:
            try:
                if self._transforms is None:
                    raise FrameError(f"tf2_ros is not installed: {ros_command('tf2_ros_py')}")
                wait = settings.node.transform_wait
                exposure = timing.exposure_ns(delivery.arrived_ns, settings.image)
                with self._frame_queue.overflowing():
                    frame.pose = self._transforms.lookup(
                        fixed, frame.frame_id, exposure, wait, patient=self._lossless
                    )
            except FrameError as error:
                frame.faults["transform"] = no_transform(frame.frame_id, fixed, str(error))
            if self._transforms and frame.pose is not None and frame.base is None:
                frame.base = self._transforms.base(fixed, frame.frame_id)
        if self._lossless and self._surroundings.scans.count:
            self._wait_for(self._surroundings.scans, frame.nanoseconds, settings)
        self._surroundings.attach(
            frame, fixed, self._look_up, (topics["scan"], topics.get("zones", ""))
        )

    def _look_up(self, target: str, source: str, nanoseconds: int | None) -> Floats | None:
        if (pose := self._static.look_up(target, source)) is not None or not self._transforms:
            return pose
        return self._transforms.pose_at(target, source, nanoseconds or 0)

    def _depth_is_flowing(self) -> bool:
        return time.monotonic() - self._last_depth < 0.5

    def _wait_for(self, messages: MessageBuffer, stamp: int, settings: Settings) -> None:
        """A frame's companion may arrive just after it. In a backlog, others come first.

        There the sender is ahead, so a silence is more likely a loss that DDS has yet to repair.
        """
        count, since = messages.count, time.monotonic()
        while not messages.has_caught_up(stamp):
            backlog = self._lossless and self._frame_queue.has_backlog
            if backlog and messages.count > count:
                count, since = messages.count, time.monotonic()
            repairing = backlog and count > self._awaited.get(messages, 0)
            if time.monotonic() - since >= (_REPAIR if repairing else settings.node.transform_wait):
                self._awaited |= {messages: count} if repairing else {}
                return
            with self._frame_queue.overflowing():
                time.sleep(_POLL)
