"""A frame in, tracks out. The node, the command line and the library all run this."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import ThreadpoolController

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection import Detector, create_detector
from line_tracker_ros.detection.blas import single_threaded
from line_tracker_ros.detection.crops import MIN_IMAGE_SIDE, CropEncoder, load_encoder
from line_tracker_ros.detection.labels import LabelFilter, check_spelling
from line_tracker_ros.detection.models import model_for_part
from line_tracker_ros.detection.view_change import ViewChange
from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.frames import Frame, Result
from line_tracker_ros.io.images.encodings import as_bgr
from line_tracker_ros.io.images.tone_mapping import ToneMapper
from line_tracker_ros.logs import FaultLog
from line_tracker_ros.people.bodies import Bodies, steady_joints
from line_tracker_ros.people.events import RESET
from line_tracker_ros.people.table import People
from line_tracker_ros.people.target import Target
from line_tracker_ros.settings import SPECS, Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.spatial.flow import Flow
from line_tracker_ros.spatial.camera_motion import CameraMotion
from line_tracker_ros.spatial.locator import Located, Locator
from line_tracker_ros.spatial.places import places_of
from line_tracker_ros.spatial.shapes import with_shapes
from line_tracker_ros.tracking import Detections, Tracker, Tracks, create_tracker
from line_tracker_ros.spatial.upright import QuarterTurn
from line_tracker_ros.tracking.base import REWOUND
from line_tracker_ros.tracking.cues import Cue, lack
from line_tracker_ros.tracking.association import Locate, Place
from line_tracker_ros.tracking.public_detections import near_public
from line_tracker_ros.tracking.skeleton import JOINTS
from line_tracker_ros.view import View

__all__ = ["Pipeline"]

_log = logging.getLogger(__name__)
PUBLIC_NEEDS = "tracking with public detections needs both images and given detections"


class Pipeline:
    """Follows the people of one camera.

    With `load_model=False` no network is loaded, and every frame must bring its detections.
    `ids` hands out the track IDs, as in `create_tracker`. `cues` are put into every result's
    detections, beyond those that the tracker reads.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        *,
        load_model: bool = True,
        ids: Iterator[int] | None = None,
        cues: frozenset[Cue] = frozenset(),
    ) -> None:
        self._settings = settings or Settings()
        self.tracker = tracker = create_tracker(settings=self._settings, ids=ids)
        self.uses_public_detections = Cue.PUBLIC_DETECTIONS in tracker.wants
        """Whether every frame must bring both an image and detections."""
        self.detector: Detector | None = None
        if load_model or self.uses_public_detections:
            model = model_for_part(self._settings.model, tracker.trained_for)
            self.detector = create_detector(
                replace(self._settings, model=model), tracker.needs | cues
            )
        self._cues = cues
        self.check(tracker)
        self._crop_encoder = CropEncoder(load_encoder(self._settings))
        self._view_change = ViewChange()
        self._flow = Flow()
        self._tone = ToneMapper()
        self._blas = ThreadpoolController().select(user_api="blas").lib_controllers
        self._locator = Locator()
        self._camera_motion = CameraMotion()
        self.target = Target()
        """The person to follow; `target.choose(track_id)` chooses them between frames."""
        self._view, self._labels = View(), LabelFilter()
        self._fault_log = FaultLog(_log)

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
            self._locator.reset()
            self.tracker.forget_places()
            self._camera_motion.reset()
        self._settings = self.tracker.settings = settings
        if self.detector:
            self.detector.settings = settings.detector

    def check_settings(self, settings: Settings) -> None:
        """Raise unless this pipeline can change to these settings."""
        old = self._settings.values()
        for name, value in settings.values().items():
            if value != old[name] and not SPECS[name].live:
                raise UserError(f"{name} cannot change in a running pipeline")
        if (labels := settings.detector.labels) != self._settings.detector.labels:
            own = self.detector.model.info.labels if self.detector else ()
            check_spelling(labels, {*own, *self._labels.seen})
            if self.detector:
                self.detector.check_labels(labels)

    def reset(self, cause: str = "the tracks were reset") -> None:
        """Forget every track. IDs go on counting. `cause` is logged, and is the events' reason."""
        self.tracker.reset(cause)
        self._locator.reset()
        self._forget_images()

    def _forget_images(self) -> None:
        self._camera_motion.reset()
        self._flow.reset()
        self._crop_encoder.reset()
        self._view_change.reset()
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

    def run(self, frame: Frame) -> Result:
        """Return the people in a frame."""
        start = time.perf_counter()
        detections = self.detect(frame)
        seconds = time.perf_counter() - start
        result = self.track(frame, detections)
        result.timings = {"detect": seconds} | result.timings
        return result

    def detect(self, frame: Frame) -> Detections:
        """The first half of `run`. The frame's depth and pose may still be filled in after it."""
        if frame.image is not None:
            frame.image = as_bgr(frame.image, self._tone)
        if self.tracker.rewinds(frame.stamp):
            self.reset(REWOUND)
        image, given = self._orient(frame), frame.detections
        if given is not None and frame.all_classes:
            given, fault = self._labels.select(given, self._settings.detector.labels)
            frame.faults |= {"labels": fault} if fault else {}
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
        if self._view.turn:
            found = self._view.turn.inverse().detections(found)
        found.public = None if given is None else near_public(found.boxes, given)
        return found

    def track(self, frame: Frame, detections: Detections) -> Result:
        """The second half of `run`."""
        joints, shape = detections.keypoints, (len(detections), JOINTS, 3)
        if joints is not None and joints.shape != shape:
            raise FrameError(f"the keypoints must have the shape {shape}, not {joints.shape}")
        if not self._view.is_oriented(frame):
            self._orient(frame)
        rejected = self.tracker.rejected
        with single_threaded(self._blas):
            upright, detections = self._view.prepare(frame, detections, self._settings)
            result = self._view.restore(self._track(upright, detections), frame)
        if count := self.tracker.rejected - rejected:
            result.faults["detections"] = (
                f"leaving out {count} detections with impossible boxes or scores; a box needs a"
                " finite place and a positive size, and a score must be from 0 to 1"
            )
        self._fault_log.report(result.faults)
        for event in result.events:
            if event.kind == RESET:
                _log.info("%s", event.reason)
        return result

    def _orient(self, frame: Frame) -> Image | None:
        """Return the upright image. People outlast a change of which way is up; tracks do not."""
        before, image = self._view.rotation, self._view.orient(frame, self._settings)
        if (degrees := self._view.rotation) != before and self._people.rows:
            size = QuarterTurn(before, frame.size).size
            warp = QuarterTurn((degrees - before) % 360, size).homography
            self.tracker.restart(f"the image is now turned by {degrees} degrees", warp)
        if degrees != before:
            self._forget_images()
        return image

    def _track(self, frame: Frame, detections: Detections) -> Result:
        """Track an upright frame whose pose is that of an optical frame; see `View`."""
        start = time.perf_counter()
        image = frame.image if self.tracker.uses_image_motion else None
        warp = self._camera_motion.measure(
            image, frame.reduction, frame.camera, frame.pose, detections
        )
        moved = time.perf_counter()
        if frame.image is not None:
            detections = self._with_cues(frame.image, frame, detections)
        described = time.perf_counter()
        places = None if detections.reid_features is None else self._places(frame)
        people = self._people
        tracks = self.tracker.track(detections, frame.stamp, frame.size, warp, places)
        bodies = Bodies(steady_joints(people.tracklets, tracks, detections, self.tracker.seconds))
        tracked = time.perf_counter()
        located = self._locate(frame, detections, tracks)
        fixed = self._settings.spatial.fixed_frame if frame.pose is not None else ""
        timings = {
            "motion": moved - start,
            "describe": described - moved,
            "associate": tracked - described,
            "locate": time.perf_counter() - tracked,
        }
        frame_id = fixed or frame.frame_id
        result = Result(frame, tracks, located, frame_id, detections, warp, timings, bodies=bodies)
        result.events, result.target = people.events, self.target.update(people)
        return result

    @property
    def _people(self) -> People:
        """A user's own tracker has no table yet, and keeps its own IDs."""
        if not isinstance(self.tracker.people, People):
            self.tracker.people = People(None)
        return self.tracker.people

    def _with_cues(self, image: Image, frame: Frame, detections: Detections) -> Detections:
        """Add what the tracker reads from the image itself."""
        if Cue.FLOW in self.tracker.needs | self._cues:
            flow = self._flow.measure(image).scaled(np.full(2, float(frame.reduction)))
            detections = detections.replace(maps=(detections.maps or {}) | {"flow": flow})
        if (
            Cue.REID_FEATURES in self.tracker.wants | self._cues
            and detections.reid_features is None
        ):
            settings = self._settings.reid
            features = self._crop_encoder.describe(
                image, frame.reduction, frame.stamp, detections, settings
            )
            detections = detections.replace(reid_features=features)
        if self.reads_images and self._view_change.update(image):
            detections = detections.replace(view_changed=True)
        return detections

    def _places(self, frame: Frame) -> Locate | None:
        """Return what locates tracks before they have their IDs, so from this frame alone."""
        camera, pose, settings = frame.camera, frame.pose, self._settings.spatial
        if camera is None or pose is None:
            return None

        def locate(tracks: Tracks) -> list[Place | None]:
            seconds = self.tracker.seconds
            located = Locator().update(tracks, seconds, camera, settings, pose, frame.depth)
            return places_of(located, tracks.boxes, camera, pose)

        return locate

    def _locate(self, frame: Frame, detections: Detections, tracks: Tracks) -> Located | None:
        if frame.camera is None:
            self._locator.reset()
            return None
        ranges, shapes = (
            None if values is None else np.insert(values, len(values), np.nan, 0)[tracks.detections]
            for values in (detections.ranges, detections.shapes)
        )
        seconds, settings = self.tracker.seconds, self._settings.spatial
        located = self._locator.update(
            tracks, seconds, frame.camera, settings, frame.pose, frame.depth, ranges
        )
        return located if shapes is None else with_shapes(located, shapes, frame.pose)
