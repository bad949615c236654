"""Pages of small frames with their labels, on which wrong labels are quick to find."""

from collections.abc import Collection, Sequence
from pathlib import Path

import cv2
import numpy as np

from line_tracker_ros.arrays import Image
from line_tracker_ros.io.files import write_atomically
from line_tracker_ros.training.data.photo import Photo

_COLUMNS, _ROWS = 6, 8
_WIDTH, _CAPTION = 320, 22
"""Pixels: a tile's width, and the height of a line of text."""
_PERSON, _DOUBTFUL, _TEXT = (0, 255, 0), (0, 160, 255), (255, 255, 255)
_LEGEND = "model-labelled unless corrected; green: a person; orange: in doubt, ignored in training"


def write_contact_sheets(folder: Path, photos: Sequence[Photo], held: Collection[Photo]) -> None:
    """Write `sheet-01.jpg` and as many more as show every photo, in place of any earlier ones."""
    for old in folder.glob("sheet-[0-9][0-9].jpg"):
        old.unlink()
    for page, start in enumerate(range(0, len(photos), _COLUMNS * _ROWS), 1):
        tiles = [_tile(p, p in held) for p in photos[start : start + _COLUMNS * _ROWS]]
        height, rows = max(map(len, tiles)), -(-len(tiles) // _COLUMNS)
        sheet = np.zeros((_CAPTION + rows * height, _COLUMNS * _WIDTH, 3), np.uint8)
        _write_line(sheet, _LEGEND)
        for i, tile in enumerate(tiles):
            top, left = _CAPTION + i // _COLUMNS * height, i % _COLUMNS * _WIDTH
            sheet[top : top + len(tile), left : left + _WIDTH] = tile
        write_atomically(folder / f"sheet-{page:02d}.jpg", cv2.imencode(".jpg", sheet)[1].tobytes())


def _tile(photo: Photo, held_back: bool) -> Image:
    image = photo.read()
    zoom = (_WIDTH - 4) / max(image.shape)
    width, height = (max(round(side * zoom), 1) for side in image.shape[1::-1])
    small = cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)
    for boxes, colour in ((photo.crowds, _DOUBTFUL), (photo.people, _PERSON)):
        for x1, y1, x2, y2 in np.clip(boxes * zoom, -9, _WIDTH + 9).round().astype(int).tolist():
            cv2.rectangle(small, (x1, y1), (x2, y2), colour, 2)
    tile = np.zeros((_CAPTION + height, _WIDTH, 3), np.uint8)
    tile[_CAPTION:, :width] = small
    _write_line(tile, photo.path.name + "  held back" * held_back)
    return tile


def _write_line(image: Image, text: str) -> None:
    cv2.putText(
        image, text, (2, _CAPTION - 6), cv2.FONT_HERSHEY_SIMPLEX, 0.5, _TEXT, 1, cv2.LINE_AA
    )
