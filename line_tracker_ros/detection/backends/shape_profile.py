"""The range of input shapes that one TensorRT engine is built for."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import onnx

from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.backends import Size, SizeRange

Shape: TypeAlias = tuple[int, ...]


class ShapeRange(NamedTuple):
    """One input's bounds. The engine is tuned for the usual shape."""

    smallest: Shape
    usual: Shape
    largest: Shape

    def holds(self, shape: Shape) -> bool:
        """Return whether the shape lies within the bounds."""
        bounds = zip(self.smallest, shape, self.largest, strict=True)
        return all(low <= side <= high for low, side, high in bounds)


def free_axes(value: onnx.ValueInfoProto) -> list[int]:
    """Return the axes of an input whose length the graph leaves open."""
    return [axis for axis, dim in enumerate(value.type.tensor_type.shape.dim) if dim.dim_value < 1]


def shape_profile(
    graph: onnx.GraphProto, inputs: Mapping[str, Array], sizes: SizeRange | None
) -> dict[str, ShapeRange]:
    """Return each input's range, which is the same whichever of the `sizes` the inputs have now.

    An input's last two free axes are its rows and columns, and grow in proportion to those of the
    image, which is the first with the most axes. Inputs that lie outside `sizes` get a profile of
    their own shapes.
    """
    shapes = {value.name: inputs[value.name].shape for value in graph.input}
    exact = {name: ShapeRange(shape, shape, shape) for name, shape in shapes.items()}
    planes = {value.name: free_axes(value)[-2:] for value in graph.input}
    image = max(shapes, key=lambda name: len(shapes[name]))
    if sizes is None or len(planes[image]) < 2:
        return exact
    now = [shapes[image][axis] for axis in planes[image]]

    def scaled(name: str, size: Size) -> Shape:
        shape = list(shapes[name])
        if len(planes[name]) == 2:
            for axis, side, side_now in zip(planes[name], size[::-1], now, strict=True):
                shape[axis] = shape[axis] * side // side_now
        return tuple(shape)

    bounds = sizes.smallest, sizes.usual, sizes.largest
    profile = {name: ShapeRange(*(scaled(name, size) for size in bounds)) for name in shapes}
    return profile if all(profile[name].holds(shape) for name, shape in shapes.items()) else exact
