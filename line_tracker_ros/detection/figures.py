"""Drawn figures, on which somebody else's network is tried once at the start."""

import cv2
import numpy as np

from line_tracker_ros.arrays import Floats, Image

_FIGURES, _CELL = 48, (80, 144)
WALL = 225
_BOX = (16.0, 8.0, 48.0, 128.0)


def drawn_figures(*, plain: bool = False) -> tuple[Image, Floats]:
    """Return a fixed image of a row of figures in different clothes, and their boxes.

    They stand before patches of colour, or a `plain` wall.
    """
    rng, (width, height) = np.random.default_rng(0), _CELL

    def colour() -> list[float]:
        values: list[float] = (rng.uniform(20, 210) + rng.normal(0, 22, 3)).tolist()
        return values

    cells = []
    for _ in range(_FIGURES):
        cell = cv2.resize(np.array([[colour() for _ in range(3)] for _ in range(5)]), _CELL)
        cell = np.full_like(cell, WALL) if plain else cell
        shirt, trousers, (step, girth) = (
            colour(),
            colour(),
            rng.integers((3, 10), (13, 16)).tolist(),
        )
        for side in (-1, 1):
            cv2.line(cell, (40 + 5 * side, 76), (40 + step * side, 130), trousers, 11)
            cv2.line(cell, (40 + girth * side, 34), (40 + (girth + 4) * side, 72), shirt, 7)
        cv2.rectangle(cell, (40 - girth, 30), (40 + girth, 76), shirt, -1)
        cv2.circle(
            cell, (40, 19), 9, (rng.uniform(0.4, 1.1) * np.array([130, 155, 205])).tolist(), -1
        )
        cv2.ellipse(cell, (40, 17), (9, 8), 0, 180, 360, [rng.uniform(15, 90)] * 3, -1)
        cells.append(
            cell + cv2.resize(rng.normal(0, 10, (height // 6, width // 6, 1)), _CELL)[..., None]
        )
    image = cv2.blur(np.hstack(cells), (3, 3)).clip(0, 255).astype(np.uint8)
    return image, _BOX + np.outer(np.arange(_FIGURES), (width, 0, 0, 0))
