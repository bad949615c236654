"""The training loop. A run is a folder; starting it again goes on from its checkpoint."""

import copy
import json
import logging
from collections import defaultdict

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.linenet import STRIDE, Architecture, LineNet
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.training.labels import read_coco
from line_tracker_ros.training.losses import linenet_losses
from line_tracker_ros.training.mosaic import Mosaics
from line_tracker_ros.training.optimiser import Optimiser
from line_tracker_ros.training.pruning import pretrained_resnet, prune_into
from line_tracker_ros.training.recipe import Recipe
from line_tracker_ros.training.targets import make_sample

_log = logging.getLogger(__name__)
_PRUNING_CROPS = 320
_AVERAGED_STEPS = 250
_LIVE = "live."


def _batch(mosaics: Mosaics, seed: tuple[int, int], size: int) -> dict[str, Tensor]:
    rng = np.random.default_rng(seed)
    samples = [make_sample(rng, mosaics.draw(rng), STRIDE) for _ in range(size)]
    return {name: torch.from_numpy(np.stack([s[name] for s in samples])) for name in samples[0]}


def _first_network(recipe: Recipe, mosaics: Mosaics) -> tuple[LineNet, int]:
    """Return the network to start from, and how many crops it has already seen."""
    if recipe.init:
        network, header, _ = load_weights(recipe.init)
        return network, header["crops"]
    _log.info("narrowing the pretrained trunk")
    network = LineNet(Architecture())
    images = _batch(mosaics, (recipe.seed, 0), _PRUNING_CROPS)["image"].permute(0, 3, 1, 2)
    prune_into(network.trunk, pretrained_resnet(), network.normalise(images.float()))
    return network, 0


class Run:
    """A network in training, with the running average of its weights, which is the result."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.checkpoint = recipe.out / "checkpoint.safetensors"
        photos = read_coco(recipe.labels, recipe.images)
        self._mosaics = Mosaics(photos, recipe.crop, recipe.square_stretch)
        automatic = "cuda" if torch.cuda.is_available() else "cpu"
        self._device = torch.device(automatic if recipe.device == "auto" else recipe.device)
        if self._device.type == "cuda" and not torch.cuda.is_available():
            raise UserError("--device cuda was asked for, but torch sees no GPU")
        torch.manual_seed(recipe.seed)
        state: dict[str, Tensor] = {}
        if self.checkpoint.exists():
            self.average, header, state = load_weights(self.checkpoint)
            self.step, self.crops = header["step"], header["crops"]
            _log.info("going on from step %d", self.step)
        else:
            self.step, (self.average, self.crops) = 0, _first_network(recipe, self._mosaics)
        self.average.to(self._device, memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
        self._network = copy.deepcopy(self.average).train()
        if live := {n.removeprefix(_LIVE): t for n, t in state.items() if n.startswith(_LIVE)}:
            self._network.load_state_dict(live)
        # The first layers see edges and colours, the same in any task, and cost the most memory.
        for early in (self._network.trunk.stem, self._network.trunk.stages[0]):
            early.eval().requires_grad_(False)
        self._optimiser = Optimiser(self._network)
        self._optimiser.restore(state)

    def advance(self) -> dict[str, float]:
        """Take one step and return its losses."""
        recipe = self.recipe
        batch = _batch(self._mosaics, (recipe.seed, self.crops), recipe.batch)
        batch = {name: value.to(self._device) for name, value in batch.items()}
        torch.manual_seed(recipe.seed + self.crops)
        pairs = (recipe.batch + 1) // 2 if self.step % 4 == 0 else 0
        losses = linenet_losses(self._network, batch, pairs)
        if not losses["total"].isfinite():
            raise UserError(f"the loss is not finite at step {self.step}; lower --rate")
        torch.autograd.backward(losses["total"])
        self._optimiser.step(recipe.rate_at(self.step))
        self.step, self.crops = self.step + 1, self.crops + recipe.batch
        share = 1 / min(1 + self.step / 10, _AVERAGED_STEPS)
        for mean, value in zip(
            self.average.state_dict().values(), self._network.state_dict().values(), strict=True
        ):
            if mean.is_floating_point():
                mean.lerp_(value, share)
        return {name: value.item() for name, value in losses.items()}

    def save(self) -> None:
        """Write the checkpoint. Its main network is the average, so it also serves as weights."""
        live = {_LIVE + name: value for name, value in self._network.state_dict().items()}
        header = {"step": self.step, "crops": self.crops}
        save_weights(self.checkpoint, self.average, header, live | self._optimiser.state())


def train(recipe: Recipe) -> None:
    """Train to `recipe.steps`, saving and logging to `recipe.out` on the way."""
    run = Run(recipe)
    recent: dict[str, list[float]] = defaultdict(list)
    for _ in tqdm(range(run.step, recipe.steps), initial=run.step, total=recipe.steps):
        for name, value in run.advance().items():
            recent[name].append(value)
        if run.step % recipe.save_every == 0 or run.step == recipe.steps:
            run.save()
            row = {name: round(float(np.mean(values)), 4) for name, values in recent.items()}
            recent.clear()
            with (recipe.out / "log.jsonl").open("a") as log:
                print(json.dumps({"step": run.step} | row), file=log)
