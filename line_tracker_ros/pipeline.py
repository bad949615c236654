"""A frame in, tracks out. The node, the command line and the library all run this.

A frame takes four steps: detect, measure, associate and update. Start reading at `Pipeline.run`.
"""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection import Detector, create_detector
from line_tracker_ros.detection.appearance.crops import MIN_IMAGE_SIDE
from line_tracker_ros.detection.blas import single_threaded
from line_tracker_ros.detection.external.given_boxes import GivenBoxes
from line_tracker_ros.detection.labels import LabelFilter, check_spelling
from line_tracker_ros.detection.models import model_for_part
from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.health.checks import FrameChecks
from line_tracker_ros.health.monitor import Health
from line_tracker_ros.health.stereo import keep_first_view
from line_tracker_ros.io.images.encodings import as_bgr, check_encoding
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.io.images.zone_mask import read_zone_mask
from line_tracker_ros.measuring import Measured, Measurer
from line_tracker_ros.people.body.bodies import BodyModel, hold
from line_tracker_ros.people.events import RESET
from line_tracker_ros.people.table import People
from line_tracker_ros.people.target import Target
from line_tracker_ros.settings import SPECS, Settings
from line_tracker_ros.spatial.camera import Camera, same_shape
from line_tracker_ros.spatial.upright import QuarterTurn
from line_tracker_ros.tracking import Detections, Tracker, create_tracker
from line_tracker_ros.tracking.association import Association
from line_tracker_ros.tracking.base import REWOUND
from line_tracker_ros.tracking.cues import Cue, lack
from line_tracker_ros.tracking.public_detections import near_public
from line_tracker_ros.upright_frames import FrameConverter

__all__ = ["Pipeline"]

_log = logging.getLogger(__name__)
_IMPOSSIBLE = (
    "leaving out {} detections with impossible boxes or scores; a box needs a finite place and a"
    " positive size, and a score must be from 0 to 1"
)
PUBLIC_NEEDS = "tracking with public detections needs both images and given detections"


class Pipeline:
    """Follows the people of one camera.

    With `load_model=False` no network is loaded, and every frame must bring its detections.
    `ids` hands out the track IDs, as in `create_tracker`. `cues` are put into every result's
    detections, beyond those that the tracker reads. One that `replays` takes a recording's frames.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        load_model: bool = True,
        ids: Iterator[int] | None = None,
        cues: frozenset[Cue] = frozenset(),
        replays: bool = False,
    ) -> None:
        self._settings = settings or Settings()
        check_encoding(self._settings.image.encoding)
        self._mask = read_zone_mask(self._settings.zones.image_mask)
        self.tracker = tracker = create_tracker(settings=self._settings, ids=ids)
        self.uses_public_detections = Cue.PUBLIC_DETECTIONS in tracker.wants
        """Whether every frame must bring both an image and detections."""
        self.detector: Detector | None = None
        if (load_model or self.uses_public_detections) and not replays:
            model = model_for_part(self._settings.model, tracker.trained_for)
            self.detector = create_detector(
                replace(self._settings, model=model), tracker.needs | cues
            )
        if not replays:
            self.check(tracker)
        self.target = Target()
        """The person to follow; `target.choose(track_id)` chooses them between frames."""
        self._measurer, self._bodies = Measurer(self._settings, cues), BodyModel()
        self._converter, self._labels, self._tone = FrameConverter(), LabelFilter(), ToneMapper()
        self._given_boxes = GivenBoxes()
        self._camera: Camera | None = None
        self._blas = ThreadpoolController().select(user_api="blas").lib_controllers
        self._checks, self.health = FrameChecks(), Health(_log)
        self._reset_cause = ""

    def run(self, frame: Frame) -> Result:
        """Return the people in a frame."""
        start = time.perf_counter()
        detections = self.detect(frame)
        seconds = time.perf_counter() - start
        result = self.track(frame, detections)
        result.timings = {"detect": seconds} | result.timings
        return result

    def track(self, frame: Frame, detections: Detections) -> Result:
        """The three steps of `run` that follow `detect`."""
        with single_threaded(self._blas):
            measured = self._measure(frame, detections)
            association = self._associate(measured)
            result = self._update(association, measured)
            image = None if frame.readings else frame.image
            self._checks.apply(result, image, self.tracker.seconds, self._settings)
        return self._report(result, frame)

    def check(self, tracker: Tracker) -> None:
        """Raise, naming what would work, unless this pipeline's detections suit the tracker."""
        given = self.detector.cues | {Cue.FLOW} if self.detector else frozenset()
        if missing := tracker.needs - given:
            source = f"the model {self._settings.model}" if self.detector else "given detections"
            raise lack(tracker.settings.tracker, missing, source)
        if self.detector:
            tracker.check_model(self.detector.model.info.fingerprint())

    @property
    def reads_images(self) -> bool:
        """Whether a frame that brings its detections should also bring its image."""
        described = Cue.REID_FEATURES in self.tracker.wants
        return self.uses_public_detections or described or self.tracker.uses_image_motion

    @property
    def pinned(self) -> frozenset[int]:
        """The IDs that `pin` holds."""
        return self.tracker.pinned

    def pin(self, track_id: int) -> bool:
        """Remember this person whatever `reid.max_absence` says, until `unpin` or a reset.

        Call it between frames. It returns False, and does nothing, for an ID that was never
        published or is already forgotten, and if the tracker does not use re-identification.
        """
        return self.tracker.pin(track_id)

    def unpin(self, track_id: int) -> None:
        """Let this person be forgotten like any other. An ID that is not pinned is ignored."""
        self.tracker.unpin(track_id)

    def needed_scale(self, size: tuple[int, int]) -> float:
        """Return the least share of an image's sides that the network and the crops need.

        `size` is the width and height. A frame that is reduced no further loses nothing.
        """
        reducible = self._settings.image.reduce_jpeg and not self.uses_public_detections
        if self.detector is None or not reducible:
            return 1.0
        return max(self.detector.needed_scale(size), MIN_IMAGE_SIDE / min(size))

    @property
    def settings(self) -> Settings:
        """Assign new ones between frames; only those declared as live may differ."""
        return self._settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self.check_settings(settings)
        if settings.spatial.fixed_frame != self._settings.spatial.fixed_frame:
            self._bodies = BodyModel()
            self._measurer.forget_poses()
            self.tracker.forget_places()
        if settings.zones != self._settings.zones:
            self._mask = read_zone_mask(settings.zones.image_mask)
        self._settings = self.tracker.settings = settings
        if self.detector:
            self.detector.settings = settings.detector

    def check_settings(self, settings: Settings) -> None:
        """Raise unless this pipeline can change to these settings."""
        check_encoding(settings.image.encoding)
        if settings.zones != self._settings.zones:
            read_zone_mask(settings.zones.image_mask)
        old = self._settings.values()
        for name, value in settings.values().items():
            if value != old[name] and not SPECS[name].live:
                raise UserError(f"{name} cannot change in a running pipeline")
        if (labels := settings.detector.labels) != self._settings.detector.labels:
            own = self.detector.model.info.labels if self.detector else ()
            check_spelling(labels, {*own, *self._labels.seen})
            if self.detector:
                self.detector.check_labels(labels)

    def reset_because(self, cause: str) -> None:
        """Like `reset`. The `cause` is logged, and is the events' reason."""
        self._people.reset(cause)
        self.reset()
        self._reset_cause = cause

    def reset(self) -> None:
        """Forget every track. IDs go on counting."""
        self.tracker.reset()
        self._reset_cause = "the tracker was reset"
        self._bodies = BodyModel()
        self._measurer.forget_poses()
        self._forget_images()

    def _forget_images(self) -> None:
        self._measurer.forget_images()
        if self.detector:
            self.detector.reset()

    def process(
        self,
        image: Image,
        stamp: float,
        camera: Camera | None = None,
        depth: Floats | None = None,
        pose: Floats | None = None,
    ) -> Result:
        """Return the people in a BGR or grey image taken at `stamp` seconds; see `Frame`."""
        return self.run(
            Frame(as_bgr(image, self._tone), stamp, camera=camera, depth=depth, pose=pose)
        )

    def detect(self, frame: Frame) -> Detections:
        """The first step of `run`. The frame's depth and pose may still be filled in after it."""
        if frame.readings is not None:
            self._orient(frame)
            return frame.readings.detections
        if frame.image is not None:
            frame.image = as_bgr(frame.image, self._tone)
        keep_first_view(frame, self._settings.image.stereo)
        image, given = self._orient(frame), frame.detections
        if given is not None and frame.all_classes:
            given, fault = self._labels.select(given, self._settings.detector.labels)
            frame.faults |= {"labels": fault} if fault else {}
        if given is not None:
            given, fault = self._given_boxes.check(given, frame.size)
            frame.faults |= {"boxes": fault} if fault else {}
        if given is not None and not self.uses_public_detections:
            return given
        if self.uses_public_detections and (given is None or frame.image is None):
            raise FrameError(PUBLIC_NEEDS)
        if self.detector is None or image is None:
            raise FrameError("a frame without detections needs an image and a model")
        found = self.detector.detect(image, self.tracker.key_boxes() / frame.reduction)
        if frame.reduction > 1:
            found = found.scaled(np.full(2, float(frame.reduction)))
            found.ranges = None if found.ranges is None else found.ranges / frame.reduction
        if self._converter.turn:
            found = self._converter.turn.inverse().detections(found)
        found.public = None if given is None else near_public(found.boxes, given)
        return found

    def _orient(self, frame: Frame) -> Image | None:
        """Return the upright image. People outlast a change of which way is up; tracks do not."""
        if self.tracker.rewinds(frame.stamp):
            self.reset_because(REWOUND)
        before, image = self._converter.rotation, self._converter.orient(frame, self._settings)
        if (degrees := self._converter.rotation) != before:
            self._camera, size = None, QuarterTurn(before, frame.size).size
            self._forget_images()
            if self._people.rows:
                warp = QuarterTurn((degrees - before) % 360, size).homography
                self.tracker.restart(f"the image is now turned by {degrees} degrees", warp)
        return image

    def _measure(self, frame: Frame, detections: Detections) -> Measured:
        keep_first_view(frame, self._settings.image.stereo)
        if not self._converter.is_oriented(frame):
            self._orient(frame)
        upright, turned, floor = self._converter.prepare(frame, detections, self._settings)
        before, self._camera = self._camera, (camera := upright.camera)
        if before and camera and not same_shape(before.size, camera.size):
            warp = camera.matrix @ np.linalg.inv(before.matrix)
            self.tracker.restart("the camera now has another field of view", warp)
        mask = frame.readings.mask if frame.readings and self._mask is None else self._mask
        fitted = self._converter.upright_mask(mask, frame)
        measured = self._measurer.measure(upright, turned, floor, self.tracker, fitted)
        readings, found = measured.readings, measured.readings.detections
        if self._converter.turn:
            cues = {
                name: getattr(found, name) for name in ("maps", "reid_features", "view_changed")
            }
            readings.detections = detections.replace(**cues)
        readings.mask, readings.chosen = mask, self.target.take_choice()
        readings.reset, self._reset_cause = self._reset_cause, ""
        self._bodies.lidar.follow(self._people, upright.scans, frame.stamp, measured.scene)
        if any(person.legs for person in self._people.rows):
            measured.detections = measured.detections.replace(rows=np.arange(len(detections)))
        return measured

    def _associate(self, measured: Measured) -> Association:
        start, frame, rejected = time.perf_counter(), measured.frame, self.tracker.rejected
        if (change := measured.scene.change) and change.moved and not change.switched:
            self._people.forget_places()
        association = self.tracker.associate(
            measured.detections, frame.stamp, frame.size, measured.warp
        )
        if count := self.tracker.rejected - rejected:
            frame.faults = frame.faults | {"detections": _IMPOSSIBLE.format(count)}
        measured.timings["associate"] = time.perf_counter() - start
        return association

    def _update(self, association: Association, measured: Measured) -> Result:
        start, people, frame, scene = (
            time.perf_counter(),
            self._people,
            measured.frame,
            measured.scene,
        )
        found, timings = measured.detections, measured.timings
        tracks = people.update(association, measured.zones)
        identified = time.perf_counter()
        bodies, metres = self._bodies.update(people, tracks, found, scene)
        located, guessed = (metres, None) if frame.camera else (None, metres)
        hold(people, tracks, located, scene, self._settings)
        timings["associate"] += identified - start
        timings["locate"] = timings.pop("locate") + time.perf_counter() - identified
        fixed = self._settings.spatial.fixed_frame if frame.pose is not None else ""
        result = Result(
            frame, tracks, located, fixed or frame.frame_id, found, measured.warp, timings
        )
        result.bodies, result.guessed, result.events = bodies, guessed, people.events
        result.readings, result.scores = measured.readings, association.scores
        result.waiting = people.waiting
        if frame.pose is not None:
            result.robot_velocity = scene.ego.velocity
        self.target.update(people)
        if self._settings.target.select_by_gesture:
            self.target.choose_by_gesture()
        result.target = self.target.state
        if fault := self._bodies.lidar.fault:
            result.faults["scan"] = fault
        if "detections" in frame.faults:
            result.faults["detections"] = frame.faults["detections"]
        return result

    def _report(self, result: Result, frame: Frame) -> Result:
        """Return the result in the input's own pixels, and log its faults and resets."""
        result = self._converter.restore(result, frame)
        self.health.report_frame(result.faults)
        for event in result.events:
            if event.kind == RESET:
                _log.info("%s", event.reason)
        return result

    @property
    def _people(self) -> People:
        """A user's own tracker has no table yet, and keeps its own IDs."""
        if not isinstance(self.tracker.people_table, People):
            self.tracker.people_table = People(None)
        return self.tracker.people_table
