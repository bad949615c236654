"""A file that the node's recorder saved, as frames that bring what was measured in them."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2

from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.bags.reader import Bag
from line_tracker_ros.io.bags.salvage import Record
from line_tracker_ros.io.formats.recording import (
    DECISIONS_TOPIC,
    FORMAT_VERSION,
    IMAGE_TOPIC,
    INFO_TOPIC,
    INPUTS_TOPIC,
    InputDecoder,
)
from line_tracker_ros.io.images.compressed import decode_picture
from line_tracker_ros.io.sources.base import Source


class RecordingSource(Source):
    """`made_by` has the settings and versions at the recording's first frame."""

    def __init__(self, bag: Bag, files: list[Path]) -> None:
        self._bag = bag
        try:
            info = self._json(next(bag.records([INFO_TOPIC])))
            version, rate = int(info["format_version"]), float(info["frame_rate"])
            self.made_by: dict[str, Any] = info["made_by"] if version <= FORMAT_VERSION else {}
            self.settings: dict[str, Any] = dict(self.made_by.get("settings", {}))
        except (StopIteration, ValueError, TypeError, LookupError, AttributeError):
            raise UserError(f"the recording {bag.path} is damaged: it has no settings") from None
        if version > FORMAT_VERSION:
            cure = "upgrade line_tracker_ros"
            raise UserError(f"the recording {bag.path} has the newer format {version}; {cure}")
        super().__init__(files, rate or None, bag.counts[INPUTS_TOPIC])
        self.needs_network = False

    def _json(self, record: Record) -> Any:
        return json.loads(self._bag.message(record).data)

    def __iter__(self) -> Iterator[Frame]:
        decoder, picture, count = InputDecoder(), None, 0
        for record in self._bag.records([IMAGE_TOPIC, INPUTS_TOPIC]):
            if record.topic == IMAGE_TOPIC:
                picture = record
                continue
            try:
                count += 1
                frame = decoder.decode(self._bag.message(record).data)
            except FrameError as error:
                self.skip(count, error)
                continue
            if picture is not None and picture.time == record.time:
                with suppress(FrameError):
                    frame.image = decode_picture(self._bag.message(picture).data, cv2.IMREAD_COLOR)
            yield frame

    def decisions(self) -> Iterator[dict[str, Any]]:
        """Yield what the node itself decided in each frame, as `story.account` gives it."""
        for number, record in enumerate(self._bag.records([DECISIONS_TOPIC]), 1):
            try:
                yield self._json(record)
            except ValueError as error:
                self.skip(number, error)
