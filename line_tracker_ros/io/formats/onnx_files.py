"""ONNX files: their checksum, and weights that lie in a second file."""

import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath

import onnx
from google.protobuf.message import DecodeError

from line_tracker_ros.errors import UserError
from line_tracker_ros.model_info import CHECKSUM_KEY

_MAX_BYTES = 2**31 - 1
_DIGITS = 8
_ENTRY = onnx.StringStringEntryProto(key=CHECKSUM_KEY, value="0" * _DIGITS).SerializeToString()
_MARK = bytes([0x72, 0x80 | len(_ENTRY), 0]) + _ENTRY[:-_DIGITS]
"""Starts one more entry of the metadata. Its length takes two bytes where one would do, so any
tool that saves the model again changes the mark, and an edited model is not taken for damaged."""


def _checksum(data: bytes | memoryview) -> bytes:
    return b"%08x" % zlib.crc32(data)


def with_checksum(model: onnx.ModelProto) -> bytes:
    """Return the content of the model's file, which ends with the checksum of all before it."""
    kept = {entry.key: entry.value for entry in model.metadata_props if entry.key != CHECKSUM_KEY}
    onnx.helper.set_model_props(model, kept)
    data: bytes = model.SerializeToString()
    return data + _MARK + _checksum(data)


def checked_bytes(path: Path) -> bytes:
    """Return a file's content, unless it has a checksum that is wrong."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise UserError(f"the model {path} is larger than the limit of 2 GB")
        data = path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read the model {path}: {error.strerror}") from None
    end = len(data) - len(_MARK) - _DIGITS
    if data.startswith(_MARK, end) and data[-_DIGITS:] != _checksum(memoryview(data)[:end]):
        raise UserError(f"the model {path} is damaged, as its checksum shows; copy it again")
    return data


def read_onnx(path: Path) -> onnx.ModelProto:
    """Return the model with all of its weights."""
    data = checked_bytes(path)
    try:
        model = onnx.load_model_from_string(data)
    except DecodeError:
        raise UserError(f"the model {path} is cut short or damaged, or is not ONNX") from None
    room = _MAX_BYTES - len(data)
    for tensor in _tensors(model.graph):
        if tensor.data_location == onnx.TensorProto.EXTERNAL:
            tensor.raw_data = weights = _external_weights(tensor, path, room)
            room -= len(weights)
            tensor.ClearField("data_location")
            tensor.ClearField("external_data")
    return model


def _tensors(graph: onnx.GraphProto) -> Iterator[onnx.TensorProto]:
    yield from graph.initializer
    for node in graph.node:
        for attribute in node.attribute:
            if attribute.HasField("t"):
                yield attribute.t
            if attribute.HasField("g"):
                yield from _tensors(attribute.g)


def _external_weights(tensor: onnx.TensorProto, path: Path, room: int) -> bytes:
    """ONNX's own loader differs by version in what it checks, and refuses the hub's links."""
    where = {entry.key: entry.value for entry in tensor.external_data}
    name = PurePath(where.get("location", ""))
    if name.is_absolute() or ".." in name.parts:
        raise UserError(f"the model {path} names weights outside its own folder")
    try:
        if not (file := path.parent / name).is_file():
            raise UserError(f"the model {path} needs its weights in {name} beside it")
        start, size = int(where.get("offset", 0)), file.stat().st_size
        length = int(where.get("length", 0)) or size - start
        if length > room:
            raise UserError(f"the model {path} is larger than the limit of 2 GB")
        if not 0 <= start <= start + length <= size:
            raise UserError(f"{file}, which holds the weights of {path.name}, is cut short")
        with file.open("rb") as stream:
            stream.seek(start)
            return stream.read(length)
    except UserError:
        raise
    except (OSError, ValueError) as error:
        raise UserError(f"cannot read the weights of {path} in {name}: {error}") from None
