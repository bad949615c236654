"""A run's batches, drawn between its steps or ahead of them by worker processes."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import cv2
import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from line_tracker_ros.errors import UserError
from line_tracker_ros.training.data.hard_negatives import Background
from line_tracker_ros.training.data.mosaic import MosaicSampler
from line_tracker_ros.training.data.outlines import read_outlines
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.reid.pairs import ReidPairSampler, Scene
from line_tracker_ros.training.data.targets import make_batch
from line_tracker_ros.training.recipe import Recipe

_ASPECTS = (1.7, 1.7, 1.25, 0.8)
"""The batches' widths over their heights, when their shape varies."""


@dataclass(frozen=True)
class Request:
    """Which batch to draw."""

    crops: int
    """How many the run has seen. It is the seed, so a resumed run sees the same data."""
    count: int
    stride: int
    paired: bool = False
    """Whether each crop has a previous frame."""


@dataclass(frozen=True)
class Batch:
    """What one step learns from."""

    tensors: dict[str, Tensor]
    backgrounds: list[list[Background]]
    """Each crop's tiles of nobody."""
    scenes: list[tuple[Scene, Scene]]
    """For the identity heads, if the run trains them."""

    def pin_memory(self) -> "Batch":
        """Return a copy that a GPU reads quickly. torch's loader calls this."""
        return replace(self, tensors={name: t.pin_memory() for name, t in self.tensors.items()})


class Batches(Dataset[Batch | UserError]):
    """Draws the batches of one process of a run."""

    def __init__(self, recipe: Recipe, photos: Sequence[Photo], rank: int) -> None:
        self._recipe, self._photos, self._rank = recipe, list(photos), rank
        self._mosaics = MosaicSampler(
            self._photos,
            recipe.crop,
            recipe.square_stretch,
            recipe.rotate,
            recipe.paste,
            recipe.windows,
            read_outlines(recipe.outlines, self._photos) if recipe.outlines else (),
        )
        self.hard_negatives = self._mosaics.hard_negatives
        self._reid_pairs = (
            ReidPairSampler(self._photos, recipe.square_stretch) if recipe.identities else None
        )

    def draw(self, request: Request) -> Batch:
        """Return a batch."""
        recipe, seed = self._recipe, (self._recipe.seed, request.crops, self._rank)
        rng = np.random.default_rng(seed)
        aspect = rng.choice(_ASPECTS) if recipe.vary_shape else 1.0
        width, height = (32 * round(recipe.crop / 32 * aspect**power) for power in (0.5, -0.5))
        generators = map(np.random.default_rng, rng.integers(2**63, size=request.count))
        with ThreadPoolExecutor(min(torch.get_num_threads(), request.count)) as pool:
            crops = list(pool.map(lambda own: self._mosaics.draw(own, (width, height)), generators))
        arrays = make_batch(rng, crops, request.stride, paired=request.paired)
        rng = np.random.default_rng((*seed, 1))
        pairs = self._reid_pairs.draw(rng, recipe.batch) if self._reid_pairs else []
        return Batch(
            {name: torch.from_numpy(values) for name, values in arrays.items()},
            [self.hard_negatives.backgrounds(crop) for crop in crops],
            [(a.jittered(rng), b.jittered(rng)) for a, b in pairs],
        )

    def __getitem__(self, request: Request) -> Batch | UserError:
        try:
            return self.draw(request)
        except UserError as error:  # Raised in a worker, it would arrive with a traceback in it.
            return error

    def ahead(self, requests: Iterable[Request], workers: int, *, pinned: bool) -> Iterator[Batch]:
        """Yield the batches in turn. The workers share the decoded photos and the false alarms."""
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(Photo.keep, self._photos))
        table = torch.tensor(self.hard_negatives.table).share_memory_()  # type: ignore[no-untyped-call]
        self.hard_negatives.table = table.numpy()
        threads = cv2.getNumThreads()
        cv2.setNumThreads(0)  # A forked process would wait for threads that it does not have.
        batches = iter(
            DataLoader(
                self,
                batch_size=None,
                sampler=requests,
                num_workers=workers,
                pin_memory=pinned,
                worker_init_fn=lambda _: threadpool_limits(1),
                multiprocessing_context="fork",
            )
        )
        cv2.setNumThreads(threads)
        try:
            for batch in batches:
                if isinstance(batch, UserError):
                    raise batch
                yield batch
        finally:
            del batches  # This ends the workers. An error's traceback would keep them alive.
