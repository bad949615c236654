"""Train LineNet or a tracker's part. The same command again resumes from the last checkpoint.

examples:
  line-tracker train mine.json --preset fine-tune --val-labels val.json --out runs/mine
  torchrun --nproc-per-node 2 -m line_tracker_ros.cli train MOT17/train --out runs/mot
  line-tracker train --preset rtu --out runs/rtu
"""

import importlib
import logging
from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from line_tracker_ros.aliases import OLD_FLAGS, OLD_PRESETS
from line_tracker_ros.cli.options import add_photos, bounded, report
from line_tracker_ros.errors import UserError, require, unknown_name
from line_tracker_ros.model_info import STEM_INPUTS
from line_tracker_ros.training.recipe import PRESETS, Recipe

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""

    def add(name: str, meaning: str, **options: Any) -> None:
        default = getattr(Recipe, name[2:].replace("-", "_"))
        stated = f"; default {default}" if default else ""
        parser.add_argument(name, default=SUPPRESS, help=meaning + stated, **options)

    count = {"type": bounded(int, 1, 10**9), "metavar": "N"}
    parser.add_argument(
        "labels",
        type=Path,
        nargs="?",
        metavar="LABELS",
        help="COCO .json, CrowdHuman .odgt, or sequences in MOTChallenge's or KITTI's layout; for"
        " the preset reid, also a folder in Market-1501's layout",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FOLDER", help="the run's folder"
    )
    parser.add_argument("--preset", default="fast", metavar="NAME", help=", ".join(PRESETS))
    add_photos(parser)
    add("--val-labels", "photos to validate on", type=Path, metavar="PATH")
    add("--init", "start from this model or checkpoint", metavar="NAME|PATH")
    parser.add_argument(
        "--backbone",
        OLD_FLAGS["--backbone"],
        default=SUPPRESS,
        choices=("resnet18", "detr50", "dla34"),
        help="the backbone of a new network; default resnet18",
    )
    add(
        "--classes",
        "what to find, by the labels' names; default as in --init, or person",
        nargs="+",
        metavar="NAME",
    )
    add("--scratch", "download no pretrained backbone", action="store_true")
    add("--identities", "also train the embedding heads", action="store_true")
    add("--joints", "add the joint head, if the network has none", action="store_true")
    add(
        "--stem-inputs",
        "what the stem takes beside the frame: the key-track heatmap (prior), the previous frame,"
        " both, or with no name neither; default as in --init",
        nargs="*",
        choices=STEM_INPUTS,
    )
    add("--steps", "the run's length in steps", **count)
    add(
        "--epochs",
        "the run's length in passes over the photos",
        type=bounded(float, 1e-3, 1e6),
        metavar="N",
    )
    add("--batch", "crops per step and process", type=bounded(int, 2, 4096), metavar="N")
    add(
        "--crop",
        "a crop's side in pixels, a multiple of 32",
        type=bounded(int, 64, 4096),
        metavar="N",
    )
    add(
        "--rotate",
        "the share of photos that are rotated, to show people who lean and lie",
        type=bounded(float, 0, 1),
        metavar="SHARE",
    )
    add(
        "--paste",
        "the share of tiles with a lying or bent person, or a decoy, pasted into an empty photo",
        type=bounded(float, 0, 1),
        metavar="SHARE",
    )
    add(
        "--outlines",
        "people's outlines and joints for --paste, in the format of COCO's person_keypoints",
        type=Path,
        metavar="FILE",
    )
    add(
        "--windows",
        "the share of crops that are rows of narrow tiles, as in the detector's closer look",
        type=bounded(float, 0, 1),
        metavar="SHARE",
    )
    add("--rate", "the learning rate", type=bounded(float, 1e-8, 1), metavar="R")
    add(
        "--replay",
        "crops whose detr50 features are cached for later steps, 2.4 MB each",
        type=bounded(int, 0, 10**6),
        metavar="N",
    )
    add("--save-every", "steps between checkpoints", **count)
    add("--validate-every", "steps between validations", **count)
    add("--seed", "the random seed", type=bounded(int, 0, 2**31), metavar="N")
    add("--device", "where to train", choices=("auto", "cpu", "cuda"))
    add(
        "--workers",
        "processes that draw batches ahead; default one per spare core with a GPU, else none",
        type=bounded(int, 0, 1024),
        metavar="N",
    )


def run(arguments: Namespace) -> None:
    """Train."""
    given = vars(arguments).copy()
    preset = given.pop("preset")
    if (preset := OLD_PRESETS.get(preset, preset)) not in PRESETS:
        raise unknown_name("preset", preset, PRESETS)
    if "steps" in given:
        given.setdefault("epochs", None)
    recipe = Recipe(**PRESETS[preset] | given)
    if recipe.crop % 32:
        raise UserError(f"--crop must be a multiple of 32, not {recipe.crop}")
    for module in ("torch", "safetensors", "huggingface_hub", "matplotlib"):
        require(module, "train", "training")
    if recipe.part and recipe.classes:
        raise UserError("--classes is for LineNet, and not for a tracker's part")
    if recipe.part:
        from line_tracker_ros.training.parts.trainer import train_part

        recipes = importlib.import_module(f"line_tracker_ros.training.parts.{recipe.part}")
        report(train_part(getattr(recipes, f"{recipe.part.title()}Trainer")(recipe)), None)
        return
    from line_tracker_ros.training.loop import train

    if figures := train(recipe):
        report(figures, None)
    _log.info("next: line-tracker export %s --out NAME.onnx", recipe.out / "checkpoint.safetensors")
