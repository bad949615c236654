"""What the small networks share: layers, and a file of weights that cannot carry code."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from line_tracker_ros.errors import UserError

SHIPPED = Path(__file__).parents[1] / "models"
Values: TypeAlias = Any
"""A float32 array, or in training a torch tensor."""
_P = TypeVar("_P", bound="LearnedPart")
_MAX_BYTES = 2**26


class LearnedPart:
    """Each is written once, for an array library `xp`: NumPy to run it, and torch to train it."""

    NAME: ClassVar[str]
    FORMAT_VERSION: ClassVar[int] = 1
    LAYERS: ClassVar[dict[str, tuple[int, int]]]
    """Inputs and outputs by name. With 0 inputs, a layer has as many as the model gives it."""

    def __init__(
        self, weights: Mapping[str, Values], xp: ModuleType = np, notes: Mapping[str, str] = {}
    ) -> None:
        self.weights, self.xp, self.notes = dict(weights), xp, dict(notes)

    @classmethod
    def untrained(cls: type[_P], seed: int, free_inputs: int = 0) -> _P:
        """Return the network that training starts from."""
        rng, weights = np.random.default_rng(seed), {}
        for name, (inputs, outputs) in cls.LAYERS.items():
            rows = inputs or free_inputs
            weights[name] = rng.normal(0, rows**-0.5, (rows, outputs)).astype(np.float32)
            weights[f"{name}.bias"] = np.zeros(outputs, np.float32)
        return cls(weights)

    @classmethod
    def stored_version(cls, file: str | Path = "") -> int:
        """Return the format version of a file of this part; by default of the shipped one."""
        return int(cls._read(file)[2]["format_version"])

    @classmethod
    def _read(cls, file: str | Path) -> tuple[Path, dict[str, Any], dict[str, str]]:
        """Return a file's path, its arrays, and its notes."""
        path = Path(file).expanduser() if file else SHIPPED / f"{cls.NAME}.npz"
        stored = _read_arrays(path)
        notes = {n: str(v) for n, v in stored.items() if v.dtype.kind == "U"}
        if notes.get("part") != cls.NAME or not notes.get("format_version", "").isdecimal():
            raise UserError(f"{path} holds no weights of the part '{cls.NAME}'")
        if int(notes["format_version"]) > cls.FORMAT_VERSION:
            raise UserError(
                f"{path} has format {notes['format_version']}; upgrade line_tracker_ros"
            )
        return path, stored, notes

    @classmethod
    def load(cls: type[_P], file: str | Path = "") -> _P:
        """Return the network in a `.npz` file; by default the shipped one."""
        path, stored, notes = cls._read(file)
        weights = {
            n: v for n, v in stored.items() if v.dtype == np.float32 and np.isfinite(v).all()
        }
        for name, (inputs, outputs) in cls.LAYERS.items():
            shape, bias = (np.shape(weights.get(key, 0)) for key in (name, f"{name}.bias"))
            if bias != (outputs,) or shape[1:] != bias or inputs not in (0, shape[0]):
                raise UserError(f"the layer '{name}' in {path} is missing or damaged")
        return cls(weights, notes=notes)

    def to_bytes(self) -> bytes:
        """Return the content of its file."""
        file, header = io.BytesIO(), {"part": self.NAME, "format_version": str(self.FORMAT_VERSION)}
        np.savez(file, **self.weights, **self.notes | header)  # type: ignore[arg-type]
        return file.getvalue()

    def _dense(self, name: str, x: Values) -> Values:
        return x @ self.weights[name] + self.weights[f"{name}.bias"]

    def _relu(self, name: str, x: Values) -> Values:
        return self._dense(name, x).clip(min=0)

    def _join(self, *parts: Values) -> Values:
        return self.xp.concatenate(parts, axis=-1)

    def _unit(self, x: Values) -> Values:
        return x / ((x * x).sum(axis=-1, keepdims=True) + 1e-12) ** 0.5

    def _recur(self, name: str, hidden: Values, x: Values) -> Values:
        """One step of a gated recurrent unit (MNT, Eq. 2 to 4)."""
        gates = (1 + self.xp.tanh(self._dense(f"{name}.gates", self._join(hidden, x)) / 2)) / 2
        reset, update = gates[..., : hidden.shape[-1]], gates[..., hidden.shape[-1] :]
        proposed = self.xp.tanh(self._dense(f"{name}.state", self._join(reset * hidden, x)))
        return hidden + update * (proposed - hidden)


def recurrent_layers(name: str, inputs: int, hidden: int) -> dict[str, tuple[int, int]]:
    """Return the `LAYERS` of a gated recurrent unit."""
    both = hidden + inputs
    return {f"{name}.gates": (both, 2 * hidden), f"{name}.state": (both, hidden)}


def _read_arrays(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) <= _MAX_BYTES:
                return {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name))
                    for name in archive.namelist()
                }
    except OSError as error:
        raise UserError(f"cannot read the weights {path}: {error.strerror}") from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError):
        raise UserError(
            f"the weights {path} are cut short or damaged, or are no plain .npz file"
        ) from None
    raise UserError(f"the weights {path} are larger than the limit of 64 MB")
