"""Fine-tunes LineNet on a site's frames, within a time limit and resumably.

A few hundred frames of one room would soon make it forget every other place. So the
normalisation statistics and the first layers stay fixed, a part of each batch is rehearsal, and
the result is interpolated with the starting weights (Wortsman et al., 2022).
"""

import copy
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from line_tracker_ros.adaptation.budget import Budget
from line_tracker_ros.adaptation.rehearsal import Rehearsal
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import PREVIOUS
from line_tracker_ros.networks.backbones.resnet import ResNet, SlimResNet
from line_tracker_ros.networks.ensemble import with_member
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.training.compute.distributed import DistributedContext
from line_tracker_ros.training.compute.precision import MixedPrecision
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.targets import make_batch
from line_tracker_ros.training.data.tiles import Crop
from line_tracker_ros.training.loop import forward
from line_tracker_ros.training.optimiser import Optimiser

_log = logging.getLogger(__name__)
BATCH = 6
_REHEARSED_SHARE, _REHEARSAL_WEIGHT = 1 / 3, 10.0
_SIZES = ((288, 224), (320, 192), (224, 224))
_RATE = 2e-4
_WARM_UP = 0.05
_FULL_RATE_STEPS = 600
"""A longer run gets a lower rate, so that a fast machine does not move the weights further."""
_KEPT_CHANGE = 0.6
"""The share of the change in the weights that the result keeps."""
_SHARES: dict[str, Any] = {"rotated_share": 0.15, "pasted_share": 0.25, "windowed_share": 0.3}
"""Rows of small windows keep people of a few cells among the examples, even in a small room."""
_STEPS_PER_FRAME, _MIN_STEP_LIMIT = 5, 200
"""Training ends here even if time is left. More would only learn the same frames by heart."""
_SAVE_EVERY = 30.0
"""Seconds."""
_HARD_NEGATIVES = "hard_negatives"


@dataclass(frozen=True)
class TrainingData:
    """The site's frames, pictures of it without people, and any labelled photos from elsewhere."""

    site: list[Photo]
    backgrounds: Sequence[Photo] = ()
    others: Sequence[Photo] = ()
    """They get half of each batch, in place of the rehearsal."""
    square_stretch: float = 1.0


def rate_at(progress: float, expected_steps: float) -> float:
    """Return the learning rate at a share of the run: a warm-up, then a linear decay to 0."""
    shape = min(progress / _WARM_UP + 0.1, (1 - progress) / (1 - _WARM_UP), 1)
    return _RATE * shape * min(1, math.sqrt(_FULL_RATE_STEPS / max(expected_steps, 1)))


def without_unsure_axes(crop: Crop) -> Crop:
    """Without joints, only a clearly upright box says where the head is."""
    return replace(crop, axis_weights=np.where(crop.axis_weights < 1, 0.0, 1.0))


class FineTuning:
    """One run. Its `checkpoint` is resumed if it has the same `key`, which names the inputs."""

    def __init__(
        self, start: LineNet, data: TrainingData, checkpoint: Path, key: str, device: str
    ) -> None:
        self._start, self._checkpoint, self._key = start, checkpoint, key
        self._device = DistributedContext(device).device
        self._site = MosaicSampler([*data.site, *data.backgrounds], _SIZES[0][0], **_SHARES)
        self._others = None
        if data.others:
            others, stretch = list(data.others), data.square_stretch
            self._others = MosaicSampler(others, _SIZES[0][0], stretch, **_SHARES)
        useful = _STEPS_PER_FRAME * (len(data.site) + len(data.others))
        self._step_limit = max(useful, _MIN_STEP_LIMIT)
        self.steps, self.progress = 0, 0.0
        self._time_share: float | None = None
        """The share of the budget that the whole training takes."""
        network, state = with_member(start, None), dict[str, torch.Tensor]()
        if checkpoint.exists():
            stored, header, extra = load_weights(checkpoint)
            if header.get("key") == key:
                network, state = stored, extra
                self.steps, self.progress, self._time_share = header["run"]
                self._site.hard_negatives.table = state[_HARD_NEGATIVES].numpy().copy()
                _log.info("resuming from step %d, at %.0f%%", self.steps, 100 * self.progress)
            else:
                _log.info("the labels or the options have changed, so training starts again")
        self._network = network.to(self._device, memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
        first = with_member(start, None).to(self._device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._rehearsal = Rehearsal(first, data.site)
        backbone = network.backbone
        narrow = isinstance(backbone, ResNet | SlimResNet)
        for layers in (backbone.stem, backbone.stages[0]) if narrow else (backbone,):  # type: ignore[index]
            layers.requires_grad_(False)
        self._optimiser = Optimiser(network, muon=False)
        self._optimiser.restore(state)
        self._precision = MixedPrecision(network, self._device)

    def run(self, budget: Budget, steps: int | None = None) -> None:
        """Train for `steps`, or else until time or data runs out. The rate follows the progress."""
        begun = saved = budget.clock()
        first, seconds = self.progress, budget.training_time()
        if self._time_share is None:
            self._time_share = seconds / budget.seconds
        seconds = min(seconds, (1 - first) * self._time_share * budget.seconds)
        if first < 1:
            length = f"{(steps or self._step_limit) - self.steps} steps"
            length += "" if steps else f", or {seconds:.0f} s at most,"
            _log.info("training for %s on the %s", length, "GPU" if self._is_gpu else "CPU")
        shown = "{l_bar}{bar}| {elapsed}<{remaining}"
        with tqdm(total=1, initial=first, bar_format=shown, leave=False, disable=None) as bar:
            try:
                while self.progress < 1:
                    self._step(rate_at(self.progress, self.steps / max(self.progress, 1e-9)))
                    self.steps += 1
                    now = budget.clock()
                    by_time = first + (1 - first) * (now - begun) / max(seconds, 1e-9)
                    by_steps = self.steps / (steps or self._step_limit)
                    self.progress = min(by_steps if steps else max(by_steps, by_time), 1.0)
                    bar.update(self.progress - bar.n)
                    if now - saved > _SAVE_EVERY:
                        self._save()
                        saved = now
            except KeyboardInterrupt:
                self._save()
                raise
        self._save()

    def result(self) -> LineNet:
        """Return the adapted network. An ensemble's second member is as it was."""
        network, trained = copy.deepcopy(self._start), self._network.state_dict()
        for name, value in network.state_dict().items():
            if name in trained and value.is_floating_point():
                value.lerp_(trained[name].cpu(), _KEPT_CHANGE)
        return network.eval()

    @property
    def _is_gpu(self) -> bool:
        return self._device.type == "cuda"

    def _step(self, rate: float) -> None:
        rng = np.random.default_rng(self.steps)
        torch.manual_seed(self.steps)
        size = _SIZES[rng.integers(len(_SIZES))]
        count = BATCH // 2 if self._others else round(BATCH * (1 - _REHEARSED_SHARE))
        own = [without_unsure_axes(self._site.draw(rng, size)) for _ in range(count)]
        others = [self._others.draw(rng, size) for _ in range(count)] if self._others else []
        paired = PREVIOUS in self._network.architecture.stem_inputs
        arrays = make_batch(rng, own + others, self._network.stride, paired=paired)
        batch = {name: torch.from_numpy(values).to(self._device) for name, values in arrays.items()}
        with self._precision.autocast():
            step = forward(self._network, batch, 0)
            loss = step.losses["total"]
            if not self._others:
                drift = self._rehearsal.loss(rng, self._network, size, BATCH - count)
                loss = loss + _REHEARSAL_WEIGHT * drift
        if not loss.isfinite():
            raise UserError(f"the loss is not finite at step {self.steps}; check the labels")
        mined = self._site.hard_negatives
        for crop, scores in zip(own, step.scores.float().cpu().numpy(), strict=False):
            mined.update(mined.backgrounds(crop), scores, self._network.stride)
        torch.autograd.backward(self._precision.scaler.scale(loss))
        self._optimiser.step(rate, self._precision.scaler)

    def _save(self) -> None:
        header = {"key": self._key, "run": [self.steps, self.progress, self._time_share]}
        mined = {_HARD_NEGATIVES: torch.tensor(self._site.hard_negatives.table)}
        save_weights(self._checkpoint, self._network, header, mined | self._optimiser.state())
