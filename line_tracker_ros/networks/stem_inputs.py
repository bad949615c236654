"""The paper's further inputs for a ResNet: the previous frame, and the key-track heatmap."""

from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.model_info import PREVIOUS, PRIOR

_PRIOR_GAIN = 4.0
"""A peak is 1 high and the stem's features are larger, so the weights would take long to grow."""


class StemInputs(nn.Module):
    """Gives what is added to the stem's output, at stride 4.

    It is linear, and sees the change between the frames. So with no peak and no change it adds
    nothing, and a trained network that gets these layers still finds what it found.
    """

    def __init__(self, names: Sequence[str], width: int) -> None:
        super().__init__()
        self.prior = nn.Conv2d(1, width, 3, padding=1, bias=False) if PRIOR in names else None
        self.change = nn.Conv2d(3, width, 7, 4, 3, bias=False) if PREVIOUS in names else None
        for weight in self.parameters():
            nn.init.normal_(weight, std=0.01)

    def forward(
        self, image: Tensor, prior: Tensor | None, previous: Tensor | None
    ) -> Tensor | None:
        """The frames are normalised, and the prior has stride 8."""
        terms = []
        if self.prior is not None and prior is not None:
            finer = F.interpolate(prior * _PRIOR_GAIN, scale_factor=2.0, mode="bilinear")
            terms.append(self.prior(finer))
        if self.change is not None and previous is not None:
            terms.append(self.change(previous - image))
        return sum(terms[1:], terms[0]) if terms else None
