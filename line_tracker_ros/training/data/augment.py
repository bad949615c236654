"""Augmentations: colour, lighting, noise, blur and compression."""

import cv2
import numpy as np
from numpy.random import Generator

from line_tracker_ros.arrays import Image


def recolour(rng: Generator, image: Image) -> Image:
    """Return the image with another exposure, white balance and saturation, at times degraded."""
    saturation = 0.0 if rng.random() < 0.05 else rng.uniform(0.5, 1.3)
    mix = saturation * np.eye(3) + (1 - saturation) * np.array([[0.114, 0.587, 0.299]])
    gain = rng.uniform(0.65, 1.3) * rng.uniform(0.92, 1.08, (3, 1))
    image = cv2.transform(image, np.hstack([mix * gain, np.full((3, 1), rng.uniform(-20, 20))]))
    image = _gamma(image, np.exp(rng.uniform(-0.3, 0.35)))
    if rng.random() < 0.12:
        image = cv2.blur(image, (int(rng.choice([3, 3, 5])), int(rng.choice([1, 3]))))
    if rng.random() < 0.15:
        _, data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(25, 70))])
        image = np.asarray(cv2.imdecode(data, cv2.IMREAD_COLOR))
    return image


def degrade(rng: Generator, image: Image) -> Image:
    """Return the image as it is, or at times in infrared, dim or back light, noise or blur."""
    kind, brightness = rng.random(), float(image[::4, ::4].mean())
    if kind < 0.04:
        # In near infrared, dyes are pale and the lamp lights the middle of the picture most.
        grey = cv2.transform(image, np.tile(rng.dirichlet([1, 1, 3]), (3, 1)))
        lamp = np.outer(*(np.hanning(3 * side)[side : 2 * side] for side in image.shape[:2]))
        image = (_gamma(grey, rng.uniform(0.45, 1)) * lamp[..., None]).astype(np.uint8)
        image = _projector_dots(rng, image) if rng.random() < 0.5 else image
    elif kind < 0.11 and brightness > 60:
        gains = rng.uniform(22, 55) / brightness * rng.uniform(0.8, 1.2, 3).astype(np.float32)
        noise = rng.standard_normal(image.shape, np.float32) * rng.uniform(0.5, 4)
        image = np.clip(image * gains + noise, 0, 255).astype(np.uint8)
    elif kind < 0.17 and brightness > 95:
        image = cv2.convertScaleAbs(_gamma(image, rng.uniform(1.4, 2.2)), alpha=rng.uniform(1, 1.5))
    elif 0.17 <= kind < 0.21:
        image = with_noise(rng, image, rng.uniform(5, 24))
    elif 0.21 <= kind < 0.24:
        image = _glare(rng, image)
    if rng.random() < 0.05:
        reach, angle = int(rng.integers(2, 5)), rng.normal(0, 0.7)
        x, y = round(reach * np.cos(angle)), round(reach * np.sin(angle))
        kernel = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
        cv2.line(kernel, (reach - x, reach - y), (reach + x, reach + y), (1,))
        image = cv2.filter2D(image, -1, kernel / kernel.sum())
    return image


def with_noise(rng: Generator, image: Image, deviation: float) -> Image:
    """Return the image with a sensor's noise, which a closer look shows enlarged."""
    (height, width), grain = image.shape[:2], rng.uniform(1, 2)
    noise = rng.standard_normal((int(height / grain) + 1, int(width / grain) + 1, 3), np.float32)
    noisy: Image = np.clip(image + cv2.resize(noise * deviation, (width, height)), 0, 255)
    return noisy.astype(np.uint8)


def _projector_dots(rng: Generator, image: Image) -> Image:
    """A depth camera's dots are brighter on a surface that reflects more."""
    (height, width), spacing = image.shape[:2], np.exp(rng.uniform(1, 2.7))
    places = np.mgrid[0:height:spacing, 0:width:spacing]
    y, x = (places + rng.random(places.shape) * spacing).astype(int)
    dots, spread = np.zeros((height, width), np.float32), spacing * rng.uniform(0.1, 0.16)
    dots[y % height, x % width] = rng.uniform(0.4, 1, y.shape) * 2 * np.pi * spread**2
    gains = np.asarray(cv2.GaussianBlur(dots, (0, 0), spread))[..., None] * rng.uniform(0.5, 1.3)
    lit: Image = np.clip(image + gains * (100 + image.astype(np.float32)), 0, 255)
    return lit.astype(np.uint8)


def _glare(rng: Generator, image: Image) -> Image:
    """A lamp or a window veils a part of the picture, which may be out of focus too."""
    radius = max(image.shape) * rng.uniform(0.2, 0.7)
    down, across = (
        np.exp(-(((np.arange(side) - side * rng.random()) / radius) ** 2))
        for side in image.shape[:2]
    )
    veil = (np.outer(down, across) * rng.uniform(0.4, 0.8)).astype(np.float32)
    blurred = cv2.GaussianBlur(image, (0, 0), rng.uniform(0.3, 2))
    return cv2.blendLinear(np.full_like(image, 255), blurred, veil, 1 - veil)


def _gamma(image: Image, power: float) -> Image:
    return cv2.LUT(image, (255 * np.linspace(0, 1, 256) ** power).astype(np.uint8))
