"""Colour and texture statistics of a person's crop, in horizontal stripes. Nothing is learned.

Each stripe gives the mean and the covariance of its pixels' features, as in the Gaussian
descriptors of Matsukawa et al., and a soft colour histogram. Central pixels count most.
"""

import numpy as np

from line_tracker_ros.arrays import Array, Floats

CROP_SIZE = _WIDTH, _HEIGHT = (32, 64)
MARGIN = 0.15
"""Of the box's width, on each side."""
_STRIPES, _CHANNELS = 8, 14
_BATCH = 4
"""Crops at a time, so that the arrays stay in the CPU's cache."""
_DARK = 14
"""Grey levels that are added before the logarithm, which would magnify the noise near black."""
_LOGARITHMS = (np.log(np.arange(256) + _DARK) - 4.5).astype(np.float32)
_OPPONENTS = np.array([[1 / 3, 1 / 3, 1 / 3], [0, -1, 1], [-1, 0.5, 0.5]], np.float32)
"""From log BGR to lightness, red against green, and yellow against blue."""
_KNEE = 0.25
"""The contrast, in log units, at which a feature reaches half of its limit."""
_CENTRES = np.array([-1.1, -0.45, 0.2, 0.85, *[-0.6, -0.3, 0, 0.3, 0.6] * 2], np.float32)
_BIN_WIDTHS = np.array([0.8] * 4 + [0.42] * 10, np.float32)
_BIN_CHANNELS = np.repeat([0, 1, 2], [4, 5, 5])
"""The histogram has 4 levels of lightness, and 5 of each opponent colour."""
_HISTOGRAM_WEIGHT = 0.5
_RIDGE = 1e-3 * np.eye(_CHANNELS, dtype=np.float32)
_LOWER = np.flatnonzero(np.tri(_CHANNELS))[1:]
LENGTH = _STRIPES * (len(_LOWER) + 4 * 5 * 5)

_DOWN, _ACROSS = np.meshgrid(
    (np.arange(_HEIGHT) + 0.5) / _HEIGHT,
    ((np.arange(_WIDTH) + 0.5) / _WIDTH - 0.5) * (1 + 2 * MARGIN),
    indexing="ij",
)
_SPREAD = 0.22 * np.interp(_DOWN, [0, 0.12, 0.25, 0.6, 1], [0.6, 0.7, 1, 1, 0.9])
"""The deviation of the pixels' weights about the axis, in box widths, from head to foot."""
_ROOT_WEIGHTS = np.exp(-((_ACROSS / _SPREAD) ** 2) / 4).astype(np.float32)
_BLEND = np.exp(-((np.subtract.outer(*[np.arange(_STRIPES)] * 2) / 0.6) ** 2) / 2)
_BLEND = (_BLEND / (_BLEND @ (_ROOT_WEIGHTS**2).reshape(_STRIPES, -1).sum(1))[:, None]).astype("f4")
"""From sums over the stripes to their means. Each takes in some of its neighbours."""
_SPARSE_WEIGHTS = np.tile(_ROOT_WEIGHTS.ravel()[::2] ** 2, _BATCH)


def descriptors(crops: Array) -> Floats:
    """Return (n, `LENGTH`) for n > 0 crops of (height, width, 3) uint8 in BGR order."""
    batches = range(0, len(crops), _BATCH)
    return np.concatenate([_describe(crops[i : i + _BATCH]) for i in batches])


def _describe(crops: Array) -> Floats:
    count = len(crops)
    pixels = _pixel_features(crops)
    histograms = _histograms(pixels[1:4, ::2], count)
    pixels.reshape(-1, _HEIGHT, _WIDTH)[:] *= _ROOT_WEIGHTS
    stripes = pixels.reshape(_CHANNELS, count * _STRIPES, -1).swapaxes(0, 1)
    moments = _BLEND @ (stripes @ stripes.swapaxes(1, 2)).reshape(count, _STRIPES, -1)
    # The first channel is 1, so the factor holds the means and a square root of the covariance.
    factors = np.linalg.cholesky(moments.reshape(-1, _CHANNELS, _CHANNELS) + _RIDGE)
    gaussians = factors.reshape(count, _STRIPES, -1)[..., _LOWER]
    return np.concatenate([gaussians, histograms], axis=2).reshape(count, -1)


def _pixel_features(crops: Array) -> Floats:
    """Return (channels, pixels): 1, three colours, seven contrasts, the row, and two magnitudes."""
    count = len(crops)
    logarithms = _LOGARITHMS.take(crops).reshape(-1, 3)
    colours = _OPPONENTS.dot(logarithms.T).reshape(3, count, -1)
    light, row = colours[0], _WIDTH
    x = np.zeros((_CHANNELS, *light.shape), np.float32)
    x[0], x[1:4], x[11] = 1, colours, 3 * _DOWN.ravel()
    np.subtract(light[:, 2:], light[:, :-2], out=x[4, :, 1:-1])
    np.subtract(colours[..., 2 * row :], colours[..., : -2 * row], out=x[6:9, :, row:-row])
    x[5] = x[6]
    x[9, :, row:-row] = 2 * light[:, row:-row] - light[:, 2 * row :] - light[:, : -2 * row]
    np.subtract(light[:, 8 * row :], light[:, : -8 * row], out=x[10, :, 4 * row : -4 * row])
    limits = np.abs(x[2:11])
    limits += _KNEE
    x[2:11] /= limits
    for unsigned in (x[4:6], x[9]):
        np.abs(unsigned, out=unsigned)
    x[2:4] *= 2
    x[7:9] *= 2
    np.abs(x[1], out=x[12])
    np.sqrt(x[2] * x[2] + x[3] * x[3], out=x[13])
    return x.reshape(_CHANNELS, -1)


def _histograms(colours: Floats, count: int) -> Floats:
    """Return (count, stripes, bins): the square roots of the shares of every second pixel."""
    ranges = np.array([[1.1], [1.2], [1.2]], np.float32)
    bins = np.minimum(np.maximum(colours, -ranges), ranges)
    bins[1:] *= 0.5
    bins = bins[_BIN_CHANNELS]
    bins -= _CENTRES[:, None]
    np.subtract(_BIN_WIDTHS[:, None], np.abs(bins, out=bins), out=bins)
    np.maximum(bins, 0, out=bins)
    bins[:4] *= _SPARSE_WEIGHTS[: bins.shape[1]]
    lights = bins[:4].reshape(4, count * _STRIPES, -1).swapaxes(0, 1)
    hues = (bins[4:9, None] * bins[9:]).reshape(25, count * _STRIPES, -1).transpose(1, 2, 0)
    sums = _BLEND @ (lights @ hues).reshape(count, _STRIPES, -1)
    roots: Floats = _HISTOGRAM_WEIGHT * np.sqrt(sums / sums.sum(axis=2, keepdims=True))
    return roots
