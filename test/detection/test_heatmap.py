"""The heatmap of the key tracks."""

import numpy as np
import pytest

from line_tracker_ros.detection.linenet.heatmap import gaussian, peak_sigma, render_prior


@pytest.mark.parametrize("count", [1, 8, 30])
def test_the_prior_is_the_highest_of_the_boxes_gaussians(count):
    low = np.random.default_rng(count).uniform(0, 20, (count, 2))
    sizes = np.random.default_rng(0).uniform(1, 20, (count, 2))
    peaks = [
        gaussian((48, 80), *pair) for pair in zip(low + sizes / 2, peak_sigma(sizes), strict=True)
    ]
    outside = [[90, 5, 95, 9], [-9, -9, -1, 20]]
    prior = render_prior((48, 80), np.vstack([outside, np.hstack([low, low + sizes])]))
    assert prior.dtype == np.float32
    assert prior == pytest.approx(np.max(peaks, axis=0), abs=1e-5)
