"""Other people's backbones, from the Hugging Face hub."""

from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.networks.backbones.resnet import ResNet
from line_tracker_ros.networks.backbones.resnet50 import to_bytes
from line_tracker_ros.networks.published import backbone_state

_RESNET18_WIDTHS = (64, 128, 256, 512)
_DETR_BACKBONE = "model.backbone.conv_encoder.model."
_RENAMED = {
    **{f"conv{i}": f"{name}.conv" for i, name in enumerate(("first", "second", "third"), 1)},
    **{f"bn{i}": f"{name}.norm" for i, name in enumerate(("first", "second", "third"), 1)},
    "downsample.0": "shortcut.conv",
    "downsample.1": "shortcut.norm",
}


def download_weights(name: str) -> dict[str, Tensor]:
    """Return a model's tensors, which are cached after the first time."""
    try:
        return load_file(hf_hub_download(name, "model.safetensors"))
    except OSError as error:
        raise UserError(f"cannot download {name}: {first_line(error)}") from None


def _resnet_state(stored: dict[str, Tensor]) -> dict[str, Tensor]:
    state = {}
    for key, value in stored.items():
        module, _, tensor = key.rpartition(".")
        if module.startswith("layer"):
            stage, block, part = module.removeprefix("layer").split(".", 2)
            state[f"stages.{int(stage) - 1}.{block}.{_RENAMED[part]}.{tensor}"] = value
        elif module != "fc":
            state[f"stem.{'conv' if module == 'conv1' else 'norm'}.{tensor}"] = value
    return state


def pretrained_resnet() -> ResNet:
    """Return ImageNet's ResNet-18, at its full width."""
    backbone = ResNet(_RESNET18_WIDTHS, _RESNET18_WIDTHS)
    backbone.load_state_dict(_resnet_state(download_weights("timm/resnet18.a1_in1k")))
    return backbone.eval()


def detr_state() -> dict[str, Tensor]:
    """Return the weights of DETR's ResNet-50, already rounded to what will be stored."""
    stored = download_weights("facebook/detr-resnet-50")
    state = _resnet_state(
        {
            n.removeprefix(_DETR_BACKBONE): t
            for n, t in stored.items()
            if n.startswith(_DETR_BACKBONE)
        }
    )
    for name, value in state.items():
        if value.ndim == 4:
            integers, steps = to_bytes(value)
            state[name] = integers * steps
    return state


def dla_state() -> dict[str, Tensor]:
    """Return ImageNet's weights for the base of DLA-34."""
    stored = backbone_state(
        {f"base.{n}": t for n, t in download_weights("timm/dla34.in1k").items()}
    )
    return {name.removeprefix("base."): value for name, value in stored.items()}
