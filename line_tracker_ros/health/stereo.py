"""A stereo camera that sends both of its views in one image."""

from dataclasses import replace

import cv2
import numpy as np

from line_tracker_ros.arrays import Array, Image
from line_tracker_ros.frames import Frame
from line_tracker_ros.spatial.camera import same_shape

_VIEWS = {"side_by_side": (2, 1), "top_bottom": (1, 2)}
"""By the values of `image.stereo`: the views across, and down."""
_SIZE = (128, 96)
_DISPARITY = 1 / 8
"""The share of a view's width by which the other view may be shifted."""
_BANDS = 4
"""Near and far things have other disparities, so each band of rows gets its own."""
_SAME_SCENE = 0.42
"""The correlation of two views' corners from which they show one scene."""


def stereo_doubt(image: Image) -> str:
    """Return a doubt if the halves of a BGR image show one scene, and else an empty text."""
    for layout, likeness in likenesses(image).items():
        if likeness > _SAME_SCENE:
            return (
                f"the image seems to be a stereo pair, {layout.replace('_', ' ')}, so everyone is"
                f" tracked twice; set image.stereo to {layout}"
            )
    return ""


def likenesses(image: Image) -> dict[str, float]:
    """Return the correlation of the image's halves, for each layout."""
    samples = cv2.resize(image, (2 * _SIZE[0], 2 * _SIZE[1]), interpolation=cv2.INTER_NEAREST)
    grey = cv2.pyrDown(cv2.cvtColor(samples, cv2.COLOR_BGR2GRAY))
    # Edges would not do: a door's edge is in both the upper and the lower half of any image.
    corners, found = cv2.Sobel(grey, cv2.CV_32F, 1, 1), {}
    for layout, (across, down) in _VIEWS.items():
        width, height = _SIZE[0] // across, _SIZE[1] // down
        found[layout] = _likeness(corners[:height, :width], corners[-height:, -width:])
    return found


def _likeness(first: Array, second: Array) -> float:
    margin = round(_DISPARITY * first.shape[1])
    one, other = (view.reshape(_BANDS, len(view) // _BANDS, -1) for view in (first, second))
    one = one[..., margin:-margin]
    shifted = np.lib.stride_tricks.sliding_window_view(other, one.shape[2], axis=2)
    products = np.einsum("brx,brsx->bs", one, shifted).max(axis=1)
    energies = np.einsum("brx,brx->b", one, one) * np.einsum("brx,brx->b", other, other)
    return float(np.mean(products / np.sqrt(energies * one.shape[2] / other.shape[2] + 1)))


def keep_first_view(frame: Frame, layout: str) -> None:
    """Cut the frame down to its left or upper view. Call it again once it has its calibration."""
    if layout not in _VIEWS:
        return
    across, down = _VIEWS[layout]

    def cut(image: Image) -> Image:
        return image[: max(len(image) // down, 1), : max(image.shape[1] // across, 1)].copy()

    if frame.pair_size is None and (size := frame.size):
        frame.pair_size, frame.size = size, (size[0] // across, size[1] // down)
        if frame.image is not None:
            frame.image = cut(frame.image)
            frame.size = frame.image.shape[1] * frame.reduction, len(frame.image) * frame.reduction
        if decode := frame.decode_full:
            frame.decode_full = lambda: cut(decode())
        if (found := frame.detections) is not None:
            centres = found.boxes[:, :2] + found.boxes[:, 2:] / 2
            frame.detections = found.take(np.flatnonzero(~(centres >= frame.size).any(axis=1)))
    camera, pair = frame.camera, frame.pair_size
    if camera and pair and frame.size and all(camera.size) and same_shape(camera.size, pair):
        frame.camera = replace(camera.resized(pair), size=frame.size)
