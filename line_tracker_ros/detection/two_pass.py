"""Runs a LineNet with pyramid heads twice on each frame: coarsely on all of it, then on windows."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from line_tracker_ros.arrays import Floats, Image
from line_tracker_ros.detection.backends import Runner
from line_tracker_ros.detection.base import resize
from line_tracker_ros.detection.closer_look import CloserLook
from line_tracker_ros.detection.input_sizes import least_stretched_size
from line_tracker_ros.detection.linenet import LineNetDetector, network_inputs
from line_tracker_ros.detection.models import Model
from line_tracker_ros.detection.pyramid_decoding import decode_pyramid
from line_tracker_ros.detection.view_fusion import discounted, fuse
from line_tracker_ros.detection.windows import back_to_image, draw, inner_regions
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking.cues import Cue
from line_tracker_ros.tracking.data import Detections

_CANVASES = ((0.53, 1.5), (1.87, 1.7))
"""The area of each canvas, over that of the coarse pass, and its width over its height."""
_MAP_SCALE = 2
"""The size at which the maps of the papers' trackers are made, over that of the coarse pass."""
_USEFUL_SCALE = 3.0
"""The resolution that windows make use of, over that of the coarse pass."""
_MIN_CANDIDATE = 0.03
_MIN_REMEMBERED = 0.2
_EVERYWHERE = np.array([[-np.inf, -np.inf, np.inf, np.inf]])
_NOBODY = Detections(np.zeros((0, 4)), np.zeros(0), tops=np.zeros((0, 2)))


class TwoPassDetector(LineNetDetector):
    """Finds candidates in a coarse pass, and checks them and the key tracks in a closer look.

    The closer look runs on a small canvas, or on a large one when the windows need the room. Each
    shape has its own runner, so no back end is opened again. Any `cues` take a third pass, which
    does not change the detections.
    """

    _map_detector: LineNetDetector | None = None

    def __init__(
        self, model: Model, settings: Settings, cues: Collection[Cue] = tuple(Cue)
    ) -> None:
        super().__init__(model, settings, cues)
        (width, height), plan = model.info.input_size, self.runner.plan
        self._canvas_runners = {
            least_stretched_size(share * self._pixels(), aspect): Runner(
                model, settings.backend, self.settings, plan.skipped, plan.sizes
            )
            for share, aspect in _CANVASES
        }
        larger = replace(model.info, input_size=(_MAP_SCALE * width, _MAP_SCALE * height))
        if self.cues:
            self._map_detector = LineNetDetector(replace(model, info=larger), settings, cues)

    @property
    def runners(self) -> list[Runner]:
        """The coarse pass's, each canvas's, and that of the maps if they are needed."""
        maps = self._map_detector.runners if self._map_detector else []
        return [self.runner, *self._canvas_runners.values(), *maps]

    def _skipped_outputs(self) -> frozenset[str]:
        return frozenset(head for heads in self.HEADS.values() for head in heads)

    def reset(self) -> None:
        """Discard what was kept from the previous frame."""
        self._closer_look, self._previous = CloserLook(), _NOBODY
        if self._map_detector:
            self._map_detector.reset()

    def needed_scale(self, size: tuple[int, int]) -> float:
        """Return the smallest scale of an image that still gives the windows their detail."""
        return _USEFUL_SCALE * super().needed_scale(size)

    def _detect(self, image: Image, key_boxes: Floats) -> Detections:
        size, coarse = (image.shape[1], image.shape[0]), self.input_size(image)
        found = self._find(self.runner, resize(image, coarse)).scaled(np.divide(size, coarse))
        self._open_canvases()
        candidates = found.join(self._previous) if self.settings.use_prior else found
        zoom = coarse[1] / size[1]
        windows, canvas = self._closer_look.windows(
            candidates, key_boxes, size, zoom, list(self._canvas_runners)
        )
        if windows:
            inner = inner_regions(windows, size)
            seen = self._find(self._canvas_runners[canvas], draw(image, windows, canvas))
            seen, views = back_to_image(seen, windows, inner)
            found = fuse(
                found.join(seen),
                np.concatenate([np.zeros(len(found), int), views + 1]),
                np.array([zoom, *(window.zoom for window in windows)]),
                np.concatenate([_EVERYWHERE, inner]),
                size,
            )
        self._previous = found.take(found.scores >= _MIN_REMEMBERED)
        found = discounted(found.take(found.scores >= self.settings.min_score), zoom)
        found = found.take(found.scores >= self.settings.min_score)
        found.tops = found.tops if self.settings.use_tops else None
        if self._map_detector:
            self._map_detector.add_cues(found, *self._map_detector.run(image, key_boxes))
        return found

    def _open_canvases(self) -> None:
        """Open every back end at the start, so that the first crowd does not wait for one."""
        for runner in self.runners:
            if not runner.last_outputs:
                runner.follow(self.runner)
        for canvas, runner in self._canvas_runners.items():
            if not runner.last_outputs:
                self._find(runner, np.zeros((canvas[1], canvas[0], 3), np.uint8))

    def _find(self, runner: Runner, image: Image) -> Detections:
        """Return the candidates in an image that has the network's size."""
        outputs = runner.run(network_inputs(image, self.model.info.stride))
        heads = {name: value[0] for name, value in outputs.items()}
        least = min(_MIN_CANDIDATE, self.settings.min_score)
        return decode_pyramid(heads, self.model.info.score_weights, least)[0]
