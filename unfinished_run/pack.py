"""Copy a run's checkpoint and log here, small enough for git: pack.py RUN_FOLDER."""

import shutil
import sys
from pathlib import Path

from line_tracker_ros.networks.weights import load_weights, save_weights

NAME = "checkpoint.safetensors"


def pack(run: Path, target: Path) -> None:
    """Store the filters in half precision, and leave out Muon's momenta, which soon recover."""
    network, header, state = load_weights(run / NAME)
    for weight in network.parameters():
        weight.data = weight.data.half() if weight.ndim == 4 else weight.data
    kept = {
        name: value.half() if value.ndim == 4 and not name.startswith("adam.") else value
        for name, value in state.items()
        if not name.startswith("muon.")
    }
    save_weights(target / NAME, network, header, kept)
    shutil.copyfile(run / "log.jsonl", target / "log.jsonl")


if __name__ == "__main__":
    pack(Path(sys.argv[1]), Path(__file__).parent)
