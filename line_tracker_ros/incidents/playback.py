"""Runs the pipeline over a source, for `track` and `explain`."""

import logging
from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from typing import Any

import numpy as np
from tqdm import tqdm

from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.io.outputs.provenance import made_by
from line_tracker_ros.io.sources import read_ahead
from line_tracker_ros.io.sources.base import Source
from line_tracker_ros.navigation.sight import nearest_person
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import SPECS, Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking.cues import MAPS

_log = logging.getLogger(__name__)
_FILES = ("reid.file", "zones.image_mask")
"""A recording holds what was read from these, so a replay needs neither file."""
_BEFORE_RECORDING = ("model", "backend", "detector.", "reid.file", "spatial.depth_")


class Playback:
    """`overrides` are the settings that the user gave. A recording brings all the others.

    `target` is an ID or `nearest`, who is chosen as soon as that can be done.
    """

    def __init__(
        self,
        source: Source,
        overrides: Mapping[str, Any],
        camera: Camera | None = None,
        target: int | str | None = None,
    ) -> None:
        self._source, self._overrides, self._camera, self._target = (
            source,
            overrides,
            camera,
            target,
        )
        self.changes_anything = bool(overrides or camera or target)
        network = source.needs_network
        recorded = getattr(source, "settings", None)
        settings = self._with(Settings(), recorded or {})
        self.pipeline = Pipeline(settings, load_model=network, replays=recorded is not None)
        source.needed_scale = self.pipeline.needed_scale
        detector = self.pipeline.detector
        self.made_by = made_by(settings, detector.model.info if detector else None)
        if recorded is not None:
            self.made_by["recording"] = getattr(source, "made_by", {}).get("versions")
            for name in (name for name in overrides if name.startswith(_BEFORE_RECORDING)):
                _log.warning("%s has no effect on a recording, which holds what was measured", name)

    def _with(self, settings: Settings, recorded: Mapping[str, Any]) -> Settings:
        known = {n: value for n, value in recorded.items() if n in SPECS and n not in _FILES}
        return settings.with_values(known).with_values(self._overrides)

    def results(self) -> Generator[Result, None, None]:
        """Yield the results of the source's span, until it ends or is stopped."""
        source, span, count = self._source, self._source.span, 0
        # Reading ahead would make a live camera's frames wait.
        with closing((f for f in source) if source.live else read_ahead(source)) as frames:
            for frame in tqdm(frames, total=source.length, unit="frame", leave=False, disable=None):
                if source.stopping.is_set() or not (source.applies_span or span.holds(frame.stamp)):
                    if source.stopping.is_set() or span.is_over:
                        break
                    continue
                frame.camera, count = self._camera or frame.camera, count + 1
                self._repeat_commands(frame)
                try:
                    result = self.pipeline.run(frame)
                except FrameError as error:
                    source.skip(frame.number, error)
                    continue
                self._choose_target(result)
                yield result
        if not count and span.first == span.first and not source.stopping.is_set():
            raise UserError("no frame lies in the part that --start and --duration give")
        if self._target is not None:
            _log.warning(
                "nobody was chosen as the target, since %s was never in view", self._target
            )

    def _repeat_commands(self, frame: Frame) -> None:
        """Do what was asked of the node before a recorded frame."""
        if (readings := frame.readings) is None:
            return
        pipeline = self.pipeline
        if (needed := pipeline.tracker.needs & MAPS.keys()) and not readings.detections.maps:
            raise UserError(
                f"{pipeline.settings.tracker} reads {min(cue.value[0] for cue in needed)}, which a"
                " recording holds only with recorder.images=full; add --tracker cascade"
            )
        if readings.changes:
            pipeline.settings = self._with(pipeline.settings, readings.changes)
        if "zones.image_mask" in self._overrides:
            readings.mask = None
        if readings.reset:
            pipeline.target.reset()
            pipeline.reset_because(readings.reset)
        if readings.chosen is not None:
            with suppress(UserError):  # With other settings, that ID may not exist.
                pipeline.target.choose(readings.chosen)

    def _choose_target(self, result: Result) -> None:
        seen = result.tracks.take(result.tracks.unseen == 0)
        if self._target == "nearest" and len(seen):
            self._target = int(seen.ids[np.argmax(seen.boxes[:, 2:].max(axis=1))])
            with suppress(UserError):  # Without metres, the largest box is the nearest.
                self._target = nearest_person(result)
        if isinstance(self._target, int) and self._target in seen.ids:
            self.pipeline.target.choose(self._target)
            result.target, self._target = self.pipeline.target.state, None
