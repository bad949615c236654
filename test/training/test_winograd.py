import copy

import pytest
import torch

from line_tracker_ros.networks.backbones.resnet import ConvNorm
from line_tracker_ros.training.compute.winograd import use_winograd


@pytest.mark.parametrize("shape", [(1, 1), (4, 8), (7, 10), (13, 6)])
def test_winograd_gives_the_plain_convolution_and_its_gradients(shape):
    torch.manual_seed(0)
    plain = ConvNorm(64, 72)
    fast = copy.deepcopy(plain)
    use_winograd(fast)
    assert type(fast.conv) is not type(plain.conv)
    assert fast.state_dict().keys() == plain.state_dict().keys()
    maps, gradient = torch.randn(2, 64, *shape, requires_grad=True), torch.randn(2, 72, *shape)
    results = []
    for layer in (plain, fast):
        output = layer.conv(maps)
        results.append((output, *torch.autograd.grad(output, (maps, layer.conv.weight), gradient)))
    torch.testing.assert_close(*results, atol=1e-3, rtol=1e-3)
