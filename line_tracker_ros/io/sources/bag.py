"""A bag as frames, each with its calibration, depth, pose and scans."""

import logging
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from line_tracker_ros.arrays import Floats
from line_tracker_ros.errors import FrameError
from line_tracker_ros.frames import Frame, no_transform
from line_tracker_ros.health.timekeeper import Timekeeper, Timing
from line_tracker_ros.io.bags.reader import Bag
from line_tracker_ros.io.bags.salvage import Record, with_lost_frames
from line_tracker_ros.io.bags.topics import find_topics, first_message
from line_tracker_ros.io.bags.transforms import TransformTree
from line_tracker_ros.io.bags.video import with_video_decoded
from line_tracker_ros.io.formats.vision import detections_of
from line_tracker_ros.io.images.camera_info import attach_calibration, is_rectified
from line_tracker_ros.io.images.depth_pairing import DepthPairing
from line_tracker_ros.io.images.frame_decoder import FrameDecoder
from line_tracker_ros.io.images.message_buffer import MessageBuffer
from line_tracker_ros.io.sources.base import Source
from line_tracker_ros.io.surroundings import Surroundings
from line_tracker_ros.messages import nanoseconds_of
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera

_log = logging.getLogger(__name__)
_LOOK_AHEAD = 300_000_000
"""Nanoseconds by which a frame's depth and transform may have been recorded after it."""
_MAX_WAITING = 20
_RATE_SAMPLE = 10


class BagSource(Source):
    """Reads one camera from a bag. Frames keep their stamps, unless `frame_rate` is given."""

    def __init__(
        self,
        bag: Bag,
        files: list[Path],
        settings: Settings,
        topic: str | None = None,
        frame_rate: float | None = None,
    ) -> None:
        self._bag, self._settings, self._given_rate = bag, settings, frame_rate
        self.topics = find_topics(self._bag, topic, settings)
        self._rectified = settings.image.rectified or is_rectified(self.topics.image)
        first = zip(range(_RATE_SAMPLE), self._bag.records([self.topics.image]), strict=False)
        times = [record.time for _, record in first]
        seconds = (times[-1] - times[0]) / 1e9 if times else 0
        rate = frame_rate or ((len(times) - 1) / seconds if seconds > 0 else None)
        self._period = median([b - a for a, b in pairwise(times)] or [0])
        super().__init__(files, rate, (self._bag.counts + self._bag.unread)[self.topics.image])
        used = (self.topics.image, self.topics.camera_info, self.topics.depth)
        placed = [name for name in (self.topics.scan, self.topics.zones) if name]
        self._used = [name for name in used if name] + placed
        moving = settings.spatial.fixed_frame or placed
        self._used += [name for name in self.topics.transforms if moving or name.endswith("static")]
        self.needs_network, self.applies_span = not self.topics.boxes, not frame_rate
        _log.info("reading %s", ", ".join(self._used))

    def __iter__(self) -> Iterator[Frame]:
        self._tree, self._decoder, self._timekeeper = TransformTree(), FrameDecoder(), Timekeeper()
        self._depths = DepthPairing(MessageBuffer(2 * _MAX_WAITING, patient=True))
        self._depth_camera, self._surroundings = None, Surroundings(patient=True)
        self._infos: deque[tuple[int, Any]] = deque(maxlen=20 * _MAX_WAITING)
        # A calibration that was recorded once, and late, holds for the frames before it too.
        if info := first_message(self._bag, self.topics.camera_info or ""):
            self._infos.append(
                (next(self._bag.records([self.topics.camera_info or ""])).time, info)
            )
        if info := first_message(self._bag, self.topics.depth_info or ""):
            with suppress(FrameError):
                self._depth_camera = Camera.from_message(info, self._rectified)
        waiting: deque[tuple[int, Record]] = deque()
        count = 0
        used = [*{*self._used, *self.topics.transforms}] if self.with_links else self._used
        for record in self._records(used):
            if self.applies_span and self.span.is_over:
                return
            while waiting and (
                len(waiting) > _MAX_WAITING or record.time > waiting[0][1].time + _LOOK_AHEAD
            ):
                yield from self._frame(*waiting.popleft())
            if record.topic == self.topics.image:
                waiting.append((count := count + 1, record))
            else:
                self._store_side_message(record)
        while waiting:
            yield from self._frame(*waiting.popleft())

    def _records(self, topics: list[str]) -> Iterator[Record]:
        bag, image = self._bag, self.topics.image
        total, unread = self.length or 0, bag.unread[image]
        records = with_lost_frames(bag.records(topics), image, total, unread, self._period)
        return with_video_decoded(bag, records, image)

    def _store_side_message(self, record: Record) -> None:
        try:
            message = self._bag.message(record)
            if record.topic == self.topics.depth:
                self._depths.messages.add(message, record.time / 1e9)
            elif record.topic == self.topics.scan:
                self._surroundings.scans.add(message, record.time / 1e9)
            elif record.topic == self.topics.zones:
                self._surroundings.set_map(message)
            elif record.topic == self.topics.camera_info:
                self._infos.append((record.time, message))
            else:
                self._tree.add(message, static=record.topic.endswith("static"))
        except FrameError as error:
            self._throttle.warn(f"ignoring {record.topic}: {error}")

    def _frame(self, number: int, record: Record) -> Iterator[Frame]:
        try:
            message = self._bag.message(record)
            source = "stamps" if self._given_rate else self._settings.image.time_source
            timing = self._timekeeper.time(
                nanoseconds_of(message.header.stamp), record.time, source
            )
            timing.apply(timed := Frame(None, 0.0))
            if self.applies_span and not self.span.holds(timed.stamp):
                for messages in (self._depths.messages, self._surroundings.scans):
                    messages.nearest(timed.nanoseconds, 0)  # The older ones can go.
                return
            if self.topics.boxes:
                frame = Frame(None, 0.0, detections=detections_of(message), all_classes=True)
            else:
                frame = self._decoder.frame(message, self._settings.image, self.needed_scale)
        except FrameError as error:
            self.skip(number, error)
            return
        timing.apply(frame)
        frame.number, frame.frame_id = number, message.header.frame_id
        self._complete(frame, timing, record.time)
        if self._given_rate:
            frame.stamp, frame.stamp_ns, frame.scans = (number - 1) / self._given_rate, None, []
        yield frame

    def _complete(self, frame: Frame, timing: Timing, recorded: int) -> None:
        """Add all the other inputs. One that is faulty is noted and left out."""
        topics, spatial = self.topics, self._settings.spatial
        frame.faults |= topics.faults
        if topics.camera_info and self._infos:
            info = min(self._infos, key=lambda entry: abs(entry[0] - recorded))[1]
            frame.frame_id = frame.frame_id or info.header.frame_id
            attach_calibration(frame, info, topics.camera_info, rectified=self._rectified)
        if topics.depth:
            names, last = (topics.image, topics.depth), frame.number == self.length
            arrival, view = recorded / 1e9, self._depth_camera
            unstamped = None if timing.believed else arrival
            self._depths.attach(
                frame, arrival, names, view, spatial, last=last, unstamped=unstamped
            )
        exposure = timing.exposure_ns(recorded, self._settings.image)
        if fixed := spatial.fixed_frame:
            frame.pose = self._tree.lookup(fixed, frame.frame_id, exposure)
            if frame.pose is None:
                cause = "the bag has none at this time; check spatial.fixed_frame, and record TF"
                frame.faults["transform"] = no_transform(frame.frame_id, fixed, cause)
        if self.with_links:
            frame.links = self._tree.links(exposure)
        frame.base = self._tree.base(frame.frame_id, exposure)
        if frame.pose is None:
            frame.mount = self._tree.mount(frame.frame_id)

        def look_up(target: str, source: str, time: int | None) -> Floats | None:
            return self._tree.lookup(target, source, exposure if time is None else time)

        self._surroundings.attach(frame, fixed, look_up, (topics.scan or "", topics.zones or ""))
