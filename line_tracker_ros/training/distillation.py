"""A pyramid LineNet that starts from a heatmap LineNet's backbone and neck."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from line_tracker_ros.networks.architecture import Architecture
from line_tracker_ros.networks.backbones.resnet import ResNet, SlimResNet
from line_tracker_ros.networks.factory import build_linenet
from line_tracker_ros.networks.linenet import LineNet
from line_tracker_ros.training.optimiser import Optimiser

PYRAMID = Architecture(widths=(32, 96, 192, 256), backbone="resnet-slim", head="pyramid")
_STEPS, _BATCH, _SIDE = 600, 8, 128
_RATE = 0.05


def pyramid_from(source: LineNet, images: Tensor) -> LineNet:
    """Return a new network that shares every layer of `source` that it can.

    Its first layers differ, so they learn to give what the source's give on `images`.
    """
    network = build_linenet(PYRAMID)
    teacher, student = source.eval().backbone, network.backbone
    assert isinstance(teacher, ResNet) and isinstance(student, SlimResNet)
    own = network.state_dict()
    shared = {
        name: value
        for name, value in source.state_dict().items()
        if name in own and value.shape == own[name].shape and ".stages.0." not in name
    }
    network.load_state_dict(own | shared)
    first_layers = nn.Sequential(student.stem, student.stages[0], student.stages[1])
    first_layers.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimiser, scaler = Optimiser(first_layers), torch.amp.GradScaler("cuda", enabled=False)
    height, width = images.shape[2:]
    for step in range(_STEPS):
        top, left = (int(torch.randint(max(side - _SIDE, 0) + 1, ())) for side in (height, width))
        picked = images[torch.randperm(len(images))[:_BATCH]]
        batch = source.normalise(picked[:, :, top : top + _SIDE, left : left + _SIDE])
        with torch.no_grad():
            target = teacher.stages[1](teacher.stages[0](teacher.enter(batch)))
        torch.autograd.backward(F.mse_loss(first_layers(batch), target) / target.var())
        optimiser.step(_RATE * min((step + 1) / 20, 1 - step / _STEPS), scaler)
    return network
