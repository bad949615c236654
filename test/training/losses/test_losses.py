import math

import pytest
import torch

from line_tracker_ros.training.export.quantisation import round_together
from line_tracker_ros.training.losses.common import focal_loss, giou_loss, weighted_l1
from line_tracker_ros.training.optimiser import orthogonalise


def test_eq_2_at_a_peak_beside_it_and_in_an_ignored_area():
    # Every score is 1/2: the peak costs ln 2 / 4, the cell of 1/2 a sixteenth of that.
    target, labelled = torch.tensor([1.0, 0.5, 0, 0]), torch.tensor([1.0, 1, 1, 0])
    loss = focal_loss(torch.zeros(4), target, labelled)
    assert loss.item() == pytest.approx(math.log(2) / 4 * (1 + 1 / 16 + 1))


def test_eq_15_is_the_mean_l1_distance():
    found = torch.tensor([[1.0, -2], [0, 0]])
    assert weighted_l1(found, torch.tensor([[0.0, 0], [3, 4]]), torch.ones(2)).item() == (3 + 7) / 2


def test_giou_of_equal_overlapping_and_distant_boxes():
    others = torch.tensor([[0.0, 0, 2, 2], [1, 1, 3, 3], [4, 0, 6, 2]])
    assert giou_loss(others[:1].expand(3, 4), others).tolist() == pytest.approx(
        [0, 6 / 7 + 2 / 9, 4 / 3]
    )


@pytest.mark.parametrize("scale", [1, 1e-13, 1e-25])
def test_orthogonalising_evens_out_the_singular_values(scale):
    matrix = (
        torch.randn(8, 30, generator=torch.Generator().manual_seed(0)) * torch.arange(1, 9)[:, None]
    )
    values = torch.linalg.svdvals(orthogonalise([scale * matrix, torch.randn(matrix.T.shape)])[0])
    assert 0.6 < values.min() < values.max() < 1.3


def test_rounding_together_beats_rounding_apart_on_alike_inputs():
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(40, 500, generator=generator) * 0.2 + torch.randn(500, generator=generator)
    rows = 20 * torch.randn(16, 40, generator=generator).clamp(-3, 3)
    rounded = round_together(rows, inputs @ inputs.T)
    assert (rounded == rounded.round()).all()
    assert ((rounded - rows) @ inputs).norm() < 0.5 * ((rows.round() - rows) @ inputs).norm()
