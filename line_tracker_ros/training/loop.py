"""The training loop. A run is a folder; starting it again resumes from its checkpoint."""

import copy
import logging
import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from line_tracker_ros.detection.backends.torch import session_of
from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import PREVIOUS
from line_tracker_ros.networks.backbones.resnet import ResNet
from line_tracker_ros.networks.backbones.resnet50 import ResNet50
from line_tracker_ros.networks.heatmap_linenet import HeatmapLineNet
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.loading import DeployedLineNet, describe
from line_tracker_ros.networks.pyramid_linenet import PyramidLineNet
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.training.compute.distributed import DistributedContext
from line_tracker_ros.training.compute.feature_cache import FeatureCache
from line_tracker_ros.training.compute.precision import MixedPrecision
from line_tracker_ros.training.data.batches import Batch, Batches, Request
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.photo import Photo, PhotoMemory
from line_tracker_ros.training.data.reid.pairs import ReidPairSampler
from line_tracker_ros.training.embedding import evaluate, with_identities
from line_tracker_ros.training.identity import galleries
from line_tracker_ros.training.losses.common import Step
from line_tracker_ros.training.losses.heatmap import heatmap_losses
from line_tracker_ros.training.losses.pyramid import pyramid_losses
from line_tracker_ros.training.motion import displacement_errors
from line_tracker_ros.training.optimiser import Optimiser
from line_tracker_ros.training.recipe import Recipe
from line_tracker_ros.training.run_log import RunLog
from line_tracker_ros.training.start import classes_of, first_network, kept_info, with_embeddings
from line_tracker_ros.training.validation import validate

_log = logging.getLogger(__name__)
_PRUNING_CROPS = 320
_EVALUATION_CROPS = 160
_AVERAGED_STEPS = 250
_REUSES = 4
"""How many steps use a cached crop, on average."""
_MEMORY_SHARE = 0.4
"""Of the machine's memory, for decoded photos. A run that caches features needs it for those."""
_TRACKER_HEADS = ("embeddings", "memory_head", "motion_head")
"""The modules that only the papers' trackers read."""
_LIVE = "live."
_HARD_NEGATIVES = "hard_negatives"


def forward(network: LineNet, batch: dict[str, Tensor], pairs: int) -> Step:
    """Return the losses of either kind of LineNet. `pairs` samples train the displacements."""
    if isinstance(network, PyramidLineNet):
        return pyramid_losses(network, batch, pairs)
    assert isinstance(network, HeatmapLineNet)
    return heatmap_losses(network, batch, pairs)


class Run:
    """A network in training, and the moving average of its weights, which is what is exported."""

    def __init__(self, recipe: Recipe, context: DistributedContext) -> None:
        if recipe.labels is None:
            raise UserError("training LineNet needs LABELS")
        memory = PhotoMemory(0 if recipe.replay else _MEMORY_SHARE / context.size)
        classes = classes_of(recipe)
        photos = read_labels(recipe.labels, recipe.images, classes=classes)
        photos = [replace(photo, memory=memory) for photo in photos]
        if recipe.epochs:
            steps = math.ceil(recipe.epochs * len(photos) / (recipe.batch * context.size))
            recipe = replace(recipe, steps=steps)
        self.recipe, self._context = recipe, context
        self.checkpoint = recipe.out / "checkpoint.safetensors"
        self._batches = Batches(recipe, photos, context.rank)
        if recipe.joints and not any(photo.joints[..., 3].any() for photo in photos):
            raise UserError(f"{recipe.labels} has no person with COCO's 17 keypoints")
        torch.manual_seed(recipe.seed)
        state: dict[str, Tensor] = {}
        self.step = self.crops = 0
        if self.checkpoint.exists():
            self.average, header, state = load_weights(self.checkpoint)
            self.step, self.crops = header.get("step", 0), header["crops"]
            self._kept_info = header.get("model") if recipe.joints_only else None
            if (learned := tuple(self.average.architecture.classes)) != classes:
                raise UserError(f"the run in {recipe.out} has --classes {' '.join(learned)}")
            _log.info("resuming from step %d", self.step)
        else:
            self.average, self.crops = first_network(recipe, self._sample_images)
            self._kept_info = kept_info(recipe, self.average) if recipe.joints_only else None
        self.average.to(context.device, memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
        context.share(self.average)
        self._network = copy.deepcopy(self.average).train()
        if live := {n.removeprefix(_LIVE): t for n, t in state.items() if n.startswith(_LIVE)}:
            self._network.load_state_dict(live)
        if isinstance(backbone := self._network.backbone, ResNet) and not recipe.scratch:
            # The first layers see edges and colours, alike in any task, and cost the most memory.
            for early in (backbone.stem, backbone.stages[0]):
                early.eval().requires_grad_(False)
        if recipe.frozen or recipe.joints_only:
            heads = ("joint_head",) if recipe.joints_only else _TRACKER_HEADS
            for name, module in self._network.named_children():
                module.train(name in heads).requires_grad_(name in heads)
        self._cache = None
        if isinstance(backbone, ResNet50):
            backbone.eval().requires_grad_(False)
            # The stem's further inputs learn through the backbone, so its features change.
            if recipe.replay and self._network.stem_inputs is None:
                self._cache = FeatureCache(self._network, recipe.replay)
        self._optimiser = Optimiser(self._network, muon=not recipe.adam)
        self._optimiser.restore(state)
        mined = self._batches.hard_negatives
        if _HARD_NEGATIVES in state and state[_HARD_NEGATIVES].shape == mined.table.shape:
            mined.table = state[_HARD_NEGATIVES].numpy().copy()
        self._precision = MixedPrecision(self._network, context.device)
        trained = self._network.state_dict(keep_vars=True)
        self._averaged = [
            (mean, trained[name].detach())
            for name, mean in self.average.state_dict().items()
            if mean.is_floating_point() and (mean.ndim < 4 or trained[name].requires_grad)
        ]
        self._ahead = self._drawn_ahead()

    def _sample_images(self) -> Tensor:
        batch = self._batches.draw(Request(self.crops, _PRUNING_CROPS, 32))
        return batch.tensors["image"].permute(0, 3, 1, 2).float()

    def _trains_motion(self, step: int) -> bool:
        return step % self.recipe.motion_every == 0 and not self.recipe.joints_only

    def _request(self, step: int, crops: int, count: int) -> Request:
        paired = self._trains_motion(step) or PREVIOUS in self.average.architecture.stem_inputs
        return Request(crops, count, self.average.stride, paired)

    def _drawn_ahead(self) -> Iterator[Batch] | None:
        """Return the remaining batches, if workers draw them. Cached features need none."""
        recipe, context, gpu = self.recipe, self._context, self._context.device.type == "cuda"
        spare = len(os.sched_getaffinity(0)) // context.size - 1 if gpu else 0
        workers = spare if recipe.workers is None else recipe.workers
        if workers < 1 or self._cache is not None:
            return None
        requests = [
            self._request(step, self.crops + done * recipe.batch * context.size, recipe.batch)
            for done, step in enumerate(range(self.step, recipe.steps))
        ]
        return self._batches.ahead(requests, workers, pinned=gpu)

    def _next_batch(self) -> Batch:
        if self._ahead is not None:
            return next(self._ahead)
        fresh = self.recipe.batch
        if self._cache is not None and len(self._cache) >= min(_REUSES * fresh, self.recipe.replay):
            fresh = math.ceil(fresh / _REUSES)
        return self._batches.draw(self._request(self.step, self.crops, fresh))

    def advance(self) -> dict[str, float]:
        """Take one step and return its losses."""
        recipe, device, drawn = self.recipe, self._context.device, self._next_batch()
        batch = {name: t.to(device, non_blocking=True) for name, t in drawn.tensors.items()}
        fresh = len(batch["image"])
        pairs = (fresh + 1) // 2 if self._trains_motion(self.step) else 0
        torch.manual_seed(recipe.seed + self.crops)
        with self._precision.autocast():
            if self._cache is not None:
                batch = self._cache.mix(batch, recipe.batch, self.crops)
            step = forward(self._network, batch, pairs)
            losses = step.losses
            if drawn.scenes and (heads := self._network.embeddings):
                losses = with_identities(losses, self._network, heads, drawn.scenes)
        values = dict(zip(losses, torch.stack(list(losses.values())).tolist(), strict=True))
        if not math.isfinite(values["total"]):
            raise UserError(f"the loss is not finite at step {self.step}; lower --rate")
        scores = step.scores[:fresh].float().cpu().numpy()
        torch.autograd.backward(self._precision.scaler.scale(losses["total"]))
        for tiles, own in zip(drawn.backgrounds, scores, strict=True):
            self._batches.hard_negatives.update(tiles, own, self.average.stride)
        self._context.average_gradients(self._network)
        self._optimiser.step(recipe.rate_at(self.step), self._precision.scaler)
        self.step, self.crops = self.step + 1, self.crops + fresh * self._context.size
        means, live = zip(*self._averaged, strict=True)
        torch._foreach_lerp_(means, live, 1 / min(1 + self.step / 10, _AVERAGED_STEPS))
        return values

    def save(self) -> None:
        """Write the checkpoint. Its main network is the average, so it also serves as weights."""
        live = {_LIVE + name: value for name, value in self._network.state_dict().items()}
        header: dict[str, Any] = {"step": self.step, "crops": self.crops}
        if self._kept_info:
            header["model"] = self._kept_info
        mined = {_HARD_NEGATIVES: torch.tensor(self._batches.hard_negatives.table)}
        save_weights(self.checkpoint, self.average, header, live | mined | self._optimiser.state())


def train(recipe: Recipe) -> dict[str, dict[str, float]]:
    """Train to the last step, saving and validating; return the trackers' heads' figures."""
    torch.set_flush_denormal(True)
    held_out = []
    if recipe.val_labels:
        held_out = read_labels(recipe.val_labels, recipe.images, classes=classes_of(recipe))
    context = DistributedContext(recipe.device)
    run = Run(recipe, context)
    recipe, run_log = run.recipe, RunLog(recipe.out, run.step)
    recent: dict[str, list[float]] = defaultdict(list)
    steps = range(run.step, recipe.steps)
    progress = tqdm(steps, initial=run.step, total=recipe.steps, disable=context.rank > 0 or None)
    for _ in progress:
        for name, value in run.advance().items():
            recent[name].append(value)
        last = run.step == recipe.steps
        validating = bool(held_out) and (last or run.step % recipe.validate_every == 0)
        if not (last or validating or run.step % recipe.save_every == 0):
            continue
        row = {name: round(float(np.mean(values)), 4) for name, values in recent.items()}
        recent.clear()
        if context.rank > 0:
            continue
        run.save()
        if validating:
            session = session_of(DeployedLineNet(run.average), str(context.device))
            validation = validate(session, held_out, describe(run.average), recipe.square_stretch)
            run_log.show(validation)
            row |= validation.figures()
        run_log.add({"step": run.step} | row)
        shown = ", ".join(f"{n} {row[n]:.2f}" for n in ("total", "AP50", "AP", "OKS") if n in row)
        _log.info("step %d of %d: %s", run.step, recipe.steps, shown.replace("total", "loss"))
    context.close()
    return _evaluate_heads(run.average, held_out, recipe) if held_out and context.rank == 0 else {}


def _evaluate_heads(
    network: LineNet, photos: list[Photo], recipe: Recipe
) -> dict[str, dict[str, float]]:
    """Return the trackers' heads' figures. The baselines are no motion and colour histograms."""
    mosaics = MosaicSampler(photos, recipe.crop, recipe.square_stretch)
    errors = displacement_errors(network, mosaics, min(len(photos), _EVALUATION_CROPS))
    rows = [{"displacement error (px)": error} for error in errors]
    if recipe.identities and network.embeddings:
        untrained = given(with_embeddings(network).embeddings).to(network.mean.device)
        groups = galleries(ReidPairSampler(photos, recipe.square_stretch))
        shares = evaluate(network, network.embeddings, untrained, groups)
        rows = [row | more for row, more in zip(rows, shares, strict=True)]
    return dict(zip(("trained", "untrained", "baseline"), rows, strict=True))
