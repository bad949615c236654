"""What an ONNX file says about itself, from which its layout is recognised."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import onnx

from line_tracker_ros.errors import UserError
from line_tracker_ros.io.files import read_text

_MAX_SHOWN = 6


class Port(NamedTuple):
    """An input or an output. In `shape`, 0 stands for a length that the graph leaves open."""

    name: str
    shape: tuple[int, ...]
    type: str

    @classmethod
    def of(cls, value: onnx.ValueInfoProto) -> "Port":
        """Return the port that a graph declares."""
        tensor = value.type.tensor_type
        known = tensor.elem_type in onnx.helper.get_all_tensor_dtypes()
        kind = onnx.helper.tensor_dtype_to_np_dtype(tensor.elem_type).name if known else "other"
        return cls(value.name, tuple(max(dim.dim_value, 0) for dim in tensor.shape.dim), kind)

    def fits(self, *shape: int) -> bool:
        """Return whether it can have this shape, in which 0 stands for any length."""
        pairs = zip(self.shape, shape, strict=False)
        return len(shape) == len(self.shape) and all(a == b or not a or not b for a, b in pairs)

    def __str__(self) -> str:
        sides = ", ".join(str(side or "?") for side in self.shape)
        return f"{' '.join(self.name.split()):.60} {self.type} ({sides})"


@dataclass(frozen=True)
class Signature:
    """A graph's inputs, outputs and metadata."""

    path: Path
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    metadata: Mapping[str, str]
    operators: frozenset[str] = frozenset()
    first_operators: frozenset[str] = frozenset()
    """Those that read an input."""

    @classmethod
    def of(cls, path: Path, model: onnx.ModelProto) -> "Signature":
        """Return the signature of the model that was read from `path`."""
        graph = model.graph
        weights = {tensor.name for tensor in graph.initializer}
        inputs = tuple(Port.of(value) for value in graph.input if value.name not in weights)
        names = {port.name for port in inputs}
        return cls(
            path,
            inputs,
            tuple(map(Port.of, graph.output)),
            {entry.key: entry.value for entry in model.metadata_props},
            frozenset(node.op_type for node in graph.node),
            frozenset(node.op_type for node in graph.node if names.intersection(node.input)),
        )

    @property
    def image(self) -> Port:
        """The input that takes a batch of colour images, with the channels first."""
        for port in self.inputs:
            if port.fits(0, 3, 0, 0):
                return port
        raise self.refusal("no input is an image of shape (batch, 3, height, width)")

    @property
    def size(self) -> tuple[int, int] | None:
        """The image's width and height; None if the graph leaves them open."""
        height, width = self.image.shape[2:]
        return (width, height) if width and height else None

    def has(self, *names: str) -> bool:
        """Return whether all these are names of outputs."""
        return set(names) <= {port.name for port in self.outputs}

    def port(self, name: str) -> Port:
        """Return the input or output of this name."""
        return next(port for port in (*self.inputs, *self.outputs) if port.name == name)

    def literal(self, key: str) -> Any:
        """Return a metadata entry that is written as a Python literal; None if it is absent."""
        try:
            return ast.literal_eval(self.metadata.get(key, "None"))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise UserError(f"cannot read the metadata '{key}' in {self.path}") from None

    def stored_labels(self) -> tuple[str, ...]:
        """Return the class names in Ultralytics' metadata; none if there are none."""
        try:
            listed = self.literal("names") or ()
            return tuple(str(listed[index]) for index in range(len(listed)))
        except (ValueError, TypeError, KeyError):
            raise UserError(f"cannot read the class names in {self.path}") from None

    def labels(self, classes: int, default: tuple[str, ...]) -> tuple[str, ...]:
        """Return the lines of `NAME.labels`, else the stored names, else the default.

        `classes` is the number that the graph scores, or 0 if that is not known.
        """
        labels = self.stored_labels() or default
        if (beside := self.path.with_suffix(".labels")).is_file():
            labels = tuple(filter(None, map(str.strip, read_text(beside, 2**20).splitlines())))
        if not labels:
            raise self.refusal(f"its classes have no names; list them in {beside.name}")
        if 0 < classes < len(labels):
            counts = f"{classes} classes for {len(labels)} labels"
            raise UserError(f"the model {self.path} gives {counts}")
        return labels

    def refusal(self, reason: str = "its layout is unknown") -> UserError:
        """Return the error for a file that cannot be decoded, with its inputs and outputs."""
        inputs, outputs = (
            ", ".join(map(str, ports[:_MAX_SHOWN])) + ", ..." * (len(ports) > _MAX_SHOWN)
            for ports in (self.inputs, self.outputs)
        )
        return UserError(
            f"cannot use {self.path} as a detector: {reason}; it takes {inputs} and gives {outputs}"
        )


def numbered_labels(classes: int, person: int = 0) -> tuple[str, ...]:
    """Return numbers as class names, but for the class of people."""
    return tuple("person" if index == person else str(index) for index in range(classes))
