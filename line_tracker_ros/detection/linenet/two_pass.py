"""Runs a LineNet with pyramid heads on the whole of each frame, and then on windows of it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Array, Floats, Image, Ints
from line_tracker_ros.detection.backends import Runner, SizeRange
from line_tracker_ros.detection.base import resize
from line_tracker_ros.detection.input_sizes import least_stretched_size
from line_tracker_ros.detection.linenet.classes import wanted, with_joints_of_people
from line_tracker_ros.detection.linenet.closer_look import FAST, THOROUGH, CloserLook, peak_boxes
from line_tracker_ros.detection.linenet.heatmap import beside
from line_tracker_ros.detection.linenet.passes import Pass, keypoints_of
from line_tracker_ros.detection.linenet.scoring import scores_of
from line_tracker_ros.detection.linenet.single_pass import LineNetDetector
from line_tracker_ros.detection.linenet.view_fusion import fuse_views
from line_tracker_ros.detection.linenet.windows import Window, back_to_image, draw, inner_regions
from line_tracker_ros.detection.models import Model
from line_tracker_ros.model_info import PREVIOUS, PRIOR
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections
from line_tracker_ros.tracking.geometry import corners_of

_MAP_SCALE = 2
"""The size at which the maps of the papers' trackers are made, over that of the coarse pass."""
_USEFUL_SCALE = 3.0
"""The resolution that windows make use of, over that of the largest pass over the whole image."""
_MIN_CANDIDATE = 0.03
_MIN_REMEMBERED = 0.4
_EVERYWHERE = np.array([[-np.inf, -np.inf, np.inf, np.inf]])
_NOBODY = Detections(np.zeros((0, 4)), np.zeros(0), tops=np.zeros((0, 2)))


class TwoPassDetector(LineNetDetector):
    """Finds candidates in the whole image, and checks them and the key tracks in a closer look.

    The closer look runs on a small canvas, or on a large one when the windows need the room. Each
    shape has its own runner, so no back end is opened again, and TensorRT tunes an engine for
    each. Any `cues` take a further pass, which does not change the detections.
    """

    _map_detector: LineNetDetector | None = None

    def __init__(
        self, model: Model, settings: Settings, cues: Collection[Cue] = tuple(Cue)
    ) -> None:
        self._effort = THOROUGH if model.thorough or settings.detector.thorough else FAST
        super().__init__(model, settings, cues)
        (width, height), plan = model.info.input_size, self.runner.plan

        def runner(sizes: SizeRange | None) -> Runner:
            return Runner(model, settings.backend, self.settings, plan.skipped, sizes)

        finer = (plan.sizes and plan.sizes.scaled(scale) for scale in self._effort.passes[1:])
        self._pass_runners = [self.runner, *map(runner, finer)]
        self._canvas_runners = {
            least_stretched_size(share * self._pixels(), aspect): runner(None)
            for share, aspect in self._effort.canvases
        }
        larger = replace(model.info, input_size=(_MAP_SCALE * width, _MAP_SCALE * height))
        if self.cues:
            plain = settings.with_values({"detector.joints": False})
            self._map_detector = LineNetDetector(replace(model, info=larger), plain, cues)

    @property
    def runners(self) -> list[Runner]:
        """Those of the passes over the whole image, of each canvas, and of any maps."""
        maps = self._map_detector.runners if self._map_detector else []
        return [*self._pass_runners, *self._canvas_runners.values(), *maps]

    def _skipped_outputs(self) -> frozenset[str]:
        return super()._skipped_outputs().union(*self.HEADS.values())

    def probe(self, image: Image) -> list[dict[str, Array]]:
        """Return each runner's outputs. The canvases show the whole image, and not windows."""
        super().probe(image)
        for canvas, runner in self._canvas_runners.items():
            self._run(runner, resize(image, canvas), [])
        return [runner.last_outputs for runner in self.runners]

    def reset(self) -> None:
        """Discard what was kept from the previous frame."""
        super().reset()
        self._closer_look = CloserLook(self._effort)
        self._previous = _NOBODY
        if self._map_detector:
            self._map_detector.reset()

    def needed_scale(self, size: tuple[int, int]) -> float:
        """Return the smallest scale of an image that still gives the windows their detail."""
        return _USEFUL_SCALE * self._effort.passes[-1] * super().needed_scale(size)

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        size, coarse = (image.shape[1], image.shape[0]), resize(image, self.input_size(image))
        previous, peaks = self._stem_inputs(image, peak_boxes(key_boxes, len(coarse) / size[1]))
        passes, found, views = self._whole_passes(image, coarse, previous, peaks)
        fed_back = None if peaks is None else beside(corners_of(found.boxes), peaks) & (views == 0)
        regions = [_EVERYWHERE] * len(passes)
        self._open_canvases()
        candidates = found.join(self._previous) if self.settings.use_prior else found
        canvases = list(self._canvas_runners)
        windows, canvas = self._closer_look.windows(
            candidates, key_boxes, size, coarse, canvases, peaks
        )
        if windows:
            inner, pixels = inner_regions(windows, size), draw(image, windows, canvas)
            for index in range(self._effort.canvas_passes):
                look = self._run(
                    self._canvas_runners[canvas], pixels, windows, previous, mirrored=index > 0
                )
                seen, own = back_to_image(self._candidates(look), windows, inner)
                found, views = found.join(seen), np.append(views, own + sum(map(len, regions)))
                passes.append(look)
                regions.append(inner)
        zooms = np.array([window.zoom for each in passes for window in each.windows])
        whole = len(self._effort.passes)
        shown = np.vstack(regions)
        found, best, sharpest = fuse_views(found, views, zooms, shown, size, whole, fed_back)
        self._previous = found.take(found.scores >= _MIN_REMEMBERED)
        found.scores = self._scored(found, best, zooms[whole - 1])
        count = np.count_nonzero(found.scores >= self.settings.min_score)
        kept = (-found.scores).argsort(kind="stable")[:count]
        found = found.take(kept)
        if self.finds_joints:
            keypoints = keypoints_of(passes, corners_of(found.boxes), sharpest[kept])
            found = with_joints_of_people(found, keypoints)
        found = wanted(found, self.settings.labels)
        found.tops = found.tops if self.settings.use_tops else None
        if self._map_detector:
            self._map_detector.add_cues(found, *self._map_detector.run(image, key_boxes))
        return found

    def _scored(self, found: Detections, best: Floats, zoom: float) -> Floats:
        return scores_of(found, best, zoom, self._effort.score_weights)

    def _stem_inputs(self, image: Image, boxes: Floats) -> tuple[Image | None, Floats | None]:
        """Return the frame before and the corners of the peaks' boxes, if the stem takes them."""
        previous, inputs = self._before.get("image"), self.model.info.stem_inputs
        if PREVIOUS in inputs:
            self._before = {"image": image.copy()}  # The caller may use its buffer again.
        follows = previous is not None and previous.shape == image.shape
        peaks = corners_of(boxes) if PRIOR in inputs and len(boxes) else None
        return previous if follows else None, peaks

    def _whole_passes(
        self, image: Image, coarse: Image, previous: Image | None, peaks: Floats | None
    ) -> tuple[list[Pass], Detections, Ints]:
        """Return the passes over the whole image, their candidates, and the pass of each.

        Only the coarse pass gets the `peaks`, so that the other views can refute a false track.
        """
        passes, found, views = [], _NOBODY, np.zeros(0, int)
        size = image.shape[1], image.shape[0]
        for index, scale in enumerate(self._effort.passes):
            shape = scale * coarse.shape[1], scale * coarse.shape[0]
            pixels, zoom = resize(image, shape) if index else coarse, np.divide(shape, size)
            keys = None if index or peaks is None else peaks * (*zoom, *zoom)
            runner, windows = self._pass_runners[index], [Window((0, 0, *size), (0, 0, *shape))]
            passes.append(self._run(runner, pixels, windows, previous, keys, mirrored=index > 0))
            seen = self._candidates(passes[-1]).scaled(1 / zoom)
            found = found.join(seen) if index else seen
            views = np.append(views, np.full(len(seen), index))
        return passes, found, views

    def _open_canvases(self) -> None:
        """Open every back end at the start, so that the first crowd does not wait for one."""
        for canvas, runner in self._canvas_runners.items():
            if not runner.last_outputs:
                self._run(runner, np.zeros((canvas[1], canvas[0], 3), np.uint8), [])
        if self._map_detector and not self._map_detector.runner.last_outputs:
            self._map_detector.runner.follow(self.runner)

    def _run(
        self,
        runner: Runner,
        pixels: Image,
        windows: list[Window],
        previous: Image | None = None,
        keys: Floats | None = None,
        *,
        mirrored: bool = False,
    ) -> Pass:
        if runner is not self.runner and not runner.last_outputs:
            runner.follow(self.runner)
        return Pass(
            runner, self.model.info, pixels, windows, previous, keys=keys, mirrored=mirrored
        )

    def _candidates(self, of: Pass) -> Detections:
        return of.candidates(min(_MIN_CANDIDATE, self.settings.min_score))
