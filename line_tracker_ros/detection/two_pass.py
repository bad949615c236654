"""Runs a LineNet with pyramid heads on the whole of each frame, and then on windows of it."""

from collections.abc import Collection
from dataclasses import replace

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image, Ints
from line_tracker_ros.detection.backends import Runner, SizeRange
from line_tracker_ros.detection.base import resize
from line_tracker_ros.detection.closer_look import FAST, THOROUGH, CloserLook
from line_tracker_ros.detection.feedback import Feedback
from line_tracker_ros.detection.input_sizes import least_stretched_size
from line_tracker_ros.detection.linenet import LineNetDetector, network_inputs
from line_tracker_ros.detection.models import Model
from line_tracker_ros.detection.persistence import Persistence
from line_tracker_ros.detection.pyramid_decoding import decode_pyramid
from line_tracker_ros.detection.view_fusion import discounted, fuse
from line_tracker_ros.detection.windows import back_to_image, draw, inner_regions
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections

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
    shape has its own runner, so no back end is opened again. Any `cues` take a further pass, which
    does not change the detections.
    """

    _map_detector: LineNetDetector | None = None

    def __init__(
        self, model: Model, settings: Settings, cues: Collection[Cue] = tuple(Cue)
    ) -> None:
        self._effort = THOROUGH if model.thorough or settings.detector.thorough else FAST
        super().__init__(model, settings, cues)
        (width, height), plan = model.info.input_size, self.runner.plan

        def runner() -> Runner:
            return Runner(model, settings.backend, self.settings, plan.skipped, plan.sizes)

        self._pass_runners = [self.runner, *(runner() for _ in self._effort.passes[1:])]
        self._canvas_runners = {
            least_stretched_size(share * self._pixels(), aspect): runner()
            for share, aspect in self._effort.canvases
        }
        larger = replace(model.info, input_size=(_MAP_SCALE * width, _MAP_SCALE * height))
        if self.cues:
            self._map_detector = LineNetDetector(replace(model, info=larger), settings, cues)

    @property
    def runners(self) -> list[Runner]:
        """Those of the passes over the whole image, of each canvas, and of any maps."""
        maps = self._map_detector.runners if self._map_detector else []
        return [*self._pass_runners, *self._canvas_runners.values(), *maps]

    def _skipped_outputs(self) -> frozenset[str]:
        return frozenset(head for heads in self.HEADS.values() for head in heads)

    def _size_range(self) -> SizeRange | None:
        sizes, scale = super()._size_range(), self._effort.passes[-1]
        if sizes is None:
            return None
        return replace(sizes, largest=(scale * sizes.largest[0], scale * sizes.largest[1]))

    def reset(self) -> None:
        """Discard what was kept from the previous frame."""
        self._closer_look = CloserLook(self._effort)
        self._feedback, self._previous = Feedback(), _NOBODY
        self._persistence = Persistence()
        if self._map_detector:
            self._map_detector.reset()

    def needed_scale(self, size: tuple[int, int]) -> float:
        """Return the smallest scale of an image that still gives the windows their detail."""
        return _USEFUL_SCALE * self._effort.passes[-1] * super().needed_scale(size)

    def detect(self, image: Image, key_boxes: Floats | None = None) -> Detections:
        """Return the detections. Without `key_boxes`, nobody is doubted for being new."""
        if key_boxes is None:
            self._persistence = Persistence()
        return super().detect(image, key_boxes)

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        size, coarse = (image.shape[1], image.shape[0]), resize(image, self.input_size(image))
        zoom = coarse.shape[0] / size[1]
        found, views = self._whole_passes(image, coarse)
        zooms = [scale * zoom for scale in self._effort.passes]
        regions = [_EVERYWHERE] * len(zooms)
        self._open_canvases()
        candidates = found.join(self._previous) if self.settings.use_prior else found
        expected, canvases = self._feedback.expect(key_boxes, zoom), list(self._canvas_runners)
        windows, canvas = self._closer_look.windows(candidates, expected, size, coarse, canvases)
        if windows:
            inner, pixels = inner_regions(windows, size), draw(image, windows, canvas)
            for index in range(self._effort.canvas_passes):
                seen = self._find(self._canvas_runners[canvas], pixels, mirrored=index > 0)
                seen, own = back_to_image(seen, windows, inner)
                found, views = found.join(seen), np.append(views, own + len(zooms))
                zooms += [window.zoom for window in windows]
                regions.append(inner)
        passes = len(self._effort.passes)
        found, best_scores = fuse(found, views, np.array(zooms), np.vstack(regions), size, passes)
        found = self._feedback.confirm(found, best_scores)
        self._previous = found.take(found.scores >= _MIN_REMEMBERED)
        found = found.take(found.scores >= self.settings.min_score)
        found = discounted(found, self._effort.passes[-1] * zoom)
        found = self._persistence.weigh(found, zoom) if self.settings.use_prior else found
        found = found.take(found.scores >= self.settings.min_score)
        found.tops = found.tops if self.settings.use_tops else None
        if self._map_detector:
            self._map_detector.add_cues(found, *self._map_detector.run(image, key_boxes))
        return found

    def _whole_passes(self, image: Image, coarse: Image) -> tuple[Detections, Ints]:
        """Return the candidates of the passes over the whole image, and the pass of each."""
        found, passes, (width, height) = _NOBODY, np.zeros(0, int), coarse.shape[1::-1]
        for index, scale in enumerate(self._effort.passes):
            shape = scale * width, scale * height
            pixels = resize(image, shape) if index else coarse
            seen = self._find(self._pass_runners[index], pixels, mirrored=index > 0)
            found = found.join(seen.scaled(np.divide(image.shape[1::-1], shape)))
            passes = np.append(passes, np.full(len(seen), index))
        return found, passes

    def _open_canvases(self) -> None:
        """Open every back end at the start, so that the first crowd does not wait for one."""
        for canvas, runner in self._canvas_runners.items():
            if not runner.last_outputs:
                self._find(runner, np.zeros((canvas[1], canvas[0], 3), np.uint8))
        if self._map_detector and not self._map_detector.runner.last_outputs:
            self._map_detector.runner.follow(self.runner)

    def _find(self, runner: Runner, image: Image, *, mirrored: bool = False) -> Detections:
        """Return the candidates in an image that has the network's size.

        On a `mirrored` image the network makes other mistakes, which the fusion averages out.
        """
        if runner is not self.runner and not runner.last_outputs:
            runner.follow(self.runner)
        inputs = network_inputs(cv2.flip(image, 1) if mirrored else image, self.model.info.stride)
        heads = {name: value[0] for name, value in runner.run(inputs).items()}
        least = min(_MIN_CANDIDATE, self.settings.min_score)
        found = decode_pyramid(heads, self.model.info.score_weights, least)[0]
        if mirrored and found.tops is not None:
            found.boxes[:, 0] = image.shape[1] - found.boxes[:, 0] - found.boxes[:, 2]
            found.tops[:, 0] = image.shape[1] - found.tops[:, 0]
        return found
