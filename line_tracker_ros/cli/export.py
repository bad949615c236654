"""Write a checkpoint as ONNX with its metadata, and check the result against torch.

For LineNet it also writes NAME.safetensors, which holds the same weights for other programs. With
--labels it calibrates the scores on those photos, so that the trackers' thresholds suit the model.

example:
  line-tracker export runs/mine/checkpoint.safetensors --out mine.onnx --labels val.json --int8
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from line_tracker_ros.aliases import OLD_FLAGS
from line_tracker_ros.cli.options import add_photos, report
from line_tracker_ros.detection.models import HEATMAP_MODEL, find_model
from line_tracker_ros.errors import UserError, require
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.model_info import ACCURATE_MODEL, FAST_MODEL


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("checkpoint", type=Path, metavar="CHECKPOINT", help="LineNet's, CenterTrack's or FairMOT's")
    add("--out", type=Path, required=True, metavar="NAME.onnx")
    add("--int8", action="store_true", help="also write NAME.int8.onnx, which CPUs run faster")
    add("--labels", type=Path, metavar="PATH", help="labelled photos that it was not trained on")
    add_photos(parser)
    add(
        "--ensemble-with",
        OLD_FLAGS["--ensemble-with"],
        metavar="MODEL",
        help="a second LineNet to build in; the two are averaged",
    )
    add("--data", default="", metavar="TEXT", help="for the metadata: what it was trained on")
    add("--terms", default="", metavar="TEXT", help="for the metadata: that data's terms")


def run(arguments: Namespace) -> None:
    """Export, and print the checks."""
    for module in ("torch", "safetensors", *(["nncf"] if arguments.int8 else [])):
        require(module, "train", "export")
    from line_tracker_ros.networks.loading import load_network
    from line_tracker_ros.training.data.formats.labels import read_labels
    from line_tracker_ros.training.export.exporter import Export, export

    checkpoint, out = arguments.checkpoint, arguments.out
    if not checkpoint.is_file():
        raise UserError(f"the checkpoint {checkpoint} does not exist")
    if out.suffix != ".onnx":
        raise UserError(f"the output {out} must end in .onnx")
    name, info = arguments.ensemble_with, load_network(checkpoint)[1]
    # The models of these names had heatmap heads when they were first released.
    if name in (FAST_MODEL, ACCURATE_MODEL) and info.head == "heatmap":
        name = HEATMAP_MODEL
    member = find_model(name).checkpoint if name else None
    if arguments.ensemble_with and member is None:
        raise UserError(f"the model {arguments.ensemble_with} has no .safetensors beside it")
    check_outputs([out, out.with_suffix(".safetensors")], [checkpoint, member or checkpoint])
    photos = []
    if arguments.labels:
        photos = read_labels(arguments.labels, arguments.images, classes=info.labels)
    described = arguments.square_stretch, arguments.data, arguments.terms
    report(export(Export(checkpoint, out, photos, arguments.int8, *described, member)), None)
