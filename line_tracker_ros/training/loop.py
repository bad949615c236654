"""The training loop. A run is a folder; starting it again goes on from its checkpoint."""

import copy
import logging
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from line_tracker_ros.detection.backends.torch import session_of
from line_tracker_ros.errors import UserError
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.networks.loading import DeployedLineNet
from line_tracker_ros.networks.resnet import ResNet
from line_tracker_ros.networks.resnet50 import ResNet50
from line_tracker_ros.networks.weights import load_weights, save_weights
from line_tracker_ros.tracking.cues import given
from line_tracker_ros.training.embedding import examine, with_identities
from line_tracker_ros.training.identity import line_ups
from line_tracker_ros.training.journal import Journal
from line_tracker_ros.training.labels import Photo, read_labels
from line_tracker_ros.training.losses import linenet_losses
from line_tracker_ros.training.mosaic import Mosaics
from line_tracker_ros.training.motion import displacement_errors
from line_tracker_ros.training.optimiser import Optimiser
from line_tracker_ros.training.recipe import Recipe
from line_tracker_ros.training.replay import Replay
from line_tracker_ros.training.start import first_network, with_embeddings
from line_tracker_ros.training.strangers import Scene, Strangers
from line_tracker_ros.training.targets import make_batch
from line_tracker_ros.training.team import Team
from line_tracker_ros.training.validation import validate

_log = logging.getLogger(__name__)
_PRUNING_CROPS = 320
_EXAMINED_CROPS = 160
_AVERAGED_STEPS = 250
_PAIR_EVERY = 4
_REPLAYS = 4
"""Steps that a kept crop serves, on average."""
_LIVE = "live."


def _cpu_has_bfloat16() -> bool:
    """Other CPUs emulate it, far more slowly than they work in float."""
    capabilities: dict[str, object] = getattr(torch.cpu, "get_capabilities", dict)()
    return bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))


class Run:
    """A network in training, with the running average of its weights, which is the result."""

    def __init__(self, recipe: Recipe, team: Team) -> None:
        if recipe.labels is None:
            raise UserError("training LineNet needs LABELS")
        photos = read_labels(recipe.labels, recipe.images)
        if recipe.epochs:
            steps = math.ceil(recipe.epochs * len(photos) / (recipe.batch * team.size))
            recipe = replace(recipe, steps=steps)
        self.recipe, self._team = recipe, team
        self.checkpoint = recipe.out / "checkpoint.safetensors"
        self._mosaics = Mosaics(photos, recipe.crop, recipe.square_stretch)
        torch.manual_seed(recipe.seed)
        state: dict[str, Tensor] = {}
        self.step = self.crops = 0
        if self.checkpoint.exists():
            self.average, header, state = load_weights(self.checkpoint)
            self.step, self.crops = header.get("step", 0), header["crops"]
            _log.info("going on from step %d", self.step)
        else:
            self.average, self.crops = first_network(recipe, self._sample_images)
            if recipe.identities and not self.average.embeddings:
                self.average = with_embeddings(self.average)
        self._strangers = Strangers(photos, recipe.square_stretch) if recipe.identities else None
        self.average.to(team.device, memory_format=torch.channels_last).eval()  # type: ignore[call-overload]
        team.share(self.average)
        self._network = copy.deepcopy(self.average).train()
        if live := {n.removeprefix(_LIVE): t for n, t in state.items() if n.startswith(_LIVE)}:
            self._network.load_state_dict(live)
        if isinstance(trunk := self._network.trunk, ResNet) and not recipe.scratch:
            # The first layers see edges and colours, alike in any task, and cost the most memory.
            for early in (trunk.stem, trunk.stages[0]):
                early.eval().requires_grad_(False)
        if recipe.frozen:
            trunk.requires_grad_(False)
            for name, module in self._network.named_children():
                module.train(name == "embeddings")
        self._replay = None
        if isinstance(trunk, ResNet50):
            trunk.eval().requires_grad_(False)
            self._replay = Replay(self._network, recipe.replay) if recipe.replay else None
        self._optimiser = Optimiser(self._network, muon=not recipe.adam, settled=recipe.frozen)
        self._optimiser.restore(state)
        gpu = team.device.type == "cuda"
        self._half = gpu and not torch.cuda.is_bf16_supported(including_emulation=False)
        self._mixed = gpu or _cpu_has_bfloat16()
        self._scaler = torch.amp.GradScaler("cuda", enabled=self._half)

    def _batch(self, size: int, stride: int) -> dict[str, Tensor]:
        """The same crops follow at the same point of a run, so a kill changes nothing."""
        rng = np.random.default_rng((self.recipe.seed, self.crops, self._team.rank))
        batch = make_batch(rng, self._mosaics, size, stride)
        return {name: torch.from_numpy(values) for name, values in batch.items()}

    def _scenes(self, strangers: Strangers) -> list[tuple[Scene, Scene]]:
        rng = np.random.default_rng((self.recipe.seed, self.crops, self._team.rank, 1))
        return [(a.rough(rng), b.rough(rng)) for a, b in strangers.draw(rng, self.recipe.batch)]

    def _sample_images(self) -> Tensor:
        return self._batch(_PRUNING_CROPS, 32)["image"].permute(0, 3, 1, 2).float()

    def advance(self) -> dict[str, float]:
        """Take one step and return its losses."""
        recipe, device = self.recipe, self._team.device
        fresh = recipe.batch
        if self._replay is not None and len(self._replay) >= min(_REPLAYS * fresh, recipe.replay):
            fresh = math.ceil(fresh / _REPLAYS)
        batch = {n: v.to(device) for n, v in self._batch(fresh, self.average.stride).items()}
        torch.manual_seed(recipe.seed + self.crops)
        gpu = device.type == "cuda"
        pairs = (fresh + 1) // 2 if gpu or self.step % _PAIR_EVERY == 0 else 0
        short = torch.float16 if self._half else torch.bfloat16
        with torch.autocast(device.type, short, self._mixed):
            if self._replay is not None:
                batch = self._replay.mix(batch, recipe.batch, self.crops)
            losses = linenet_losses(self._network, batch, pairs)
            if self._strangers and (heads := self._network.embeddings):
                losses = with_identities(
                    losses, self._network, heads, self._scenes(self._strangers)
                )
        if not losses["total"].isfinite():
            raise UserError(f"the loss is not finite at step {self.step}; lower --rate")
        torch.autograd.backward(self._scaler.scale(losses["total"]))
        self._team.average_gradients(self._network)
        self._optimiser.step(recipe.rate_at(self.step), self._scaler)
        self.step, self.crops = self.step + 1, self.crops + fresh * self._team.size
        share = 1 / min(1 + self.step / 10, _AVERAGED_STEPS)
        live = self._network.state_dict(keep_vars=True)
        for name, mean in self.average.state_dict().items():
            if mean.is_floating_point() and (mean.ndim < 4 or live[name].requires_grad):
                mean.lerp_(live[name].detach(), share)
        return {name: value.item() for name, value in losses.items()}

    def save(self) -> None:
        """Write the checkpoint. Its main network is the average, so it also serves as weights."""
        live = {_LIVE + name: value for name, value in self._network.state_dict().items()}
        header = {"step": self.step, "crops": self.crops}
        save_weights(self.checkpoint, self.average, header, live | self._optimiser.state())


def train(recipe: Recipe) -> dict[str, dict[str, float]]:
    """Train to the last step, saving and validating; return the trackers' heads' figures."""
    torch.set_flush_denormal(True)
    held_out = read_labels(recipe.val_labels, recipe.images) if recipe.val_labels else []
    team = Team(recipe.device)
    run = Run(recipe, team)
    recipe, journal = run.recipe, Journal(recipe.out, run.step)
    recent: dict[str, list[float]] = defaultdict(list)
    steps = range(run.step, recipe.steps)
    progress = tqdm(steps, initial=run.step, total=recipe.steps, disable=team.rank > 0 or None)
    for _ in progress:
        for name, value in run.advance().items():
            recent[name].append(value)
        last = run.step == recipe.steps
        validating = bool(held_out) and (last or run.step % recipe.validate_every == 0)
        if not (last or validating or run.step % recipe.save_every == 0):
            continue
        row = {name: round(float(np.mean(values)), 4) for name, values in recent.items()}
        recent.clear()
        if team.rank > 0:
            continue
        run.save()
        if validating:
            session = session_of(DeployedLineNet(run.average), str(team.device))
            validation = validate(session, held_out, run.average.stride, recipe.square_stretch)
            journal.show(validation)
            row |= validation.figures()
        journal.add({"step": run.step} | row)
        shown = ", ".join(f"{n} {row[n]:.2f}" for n in ("total", "AP50", "AP") if n in row)
        _log.info("step %d of %d: %s", run.step, recipe.steps, shown.replace("total", "loss"))
    team.close()
    return _examine_heads(run.average, held_out, recipe) if held_out and team.rank == 0 else {}


def _examine_heads(
    network: LineNet, photos: list[Photo], recipe: Recipe
) -> dict[str, dict[str, float]]:
    """The baselines are no motion, and colour histograms."""
    mosaics = Mosaics(photos, recipe.crop, recipe.square_stretch)
    errors = displacement_errors(network, mosaics, min(len(photos), _EXAMINED_CROPS))
    rows = [{"displacement error (px)": error} for error in errors]
    if recipe.identities and network.embeddings:
        untrained = given(with_embeddings(network).embeddings).to(network.mean.device)
        groups = line_ups(Strangers(photos, recipe.square_stretch))
        shares = examine(network, network.embeddings, untrained, groups)
        rows = [row | more for row, more in zip(rows, shares, strict=True)]
    return dict(zip(("trained", "untrained", "baseline"), rows, strict=True))
