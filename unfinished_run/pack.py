"""Copy a run's checkpoint and log here, small enough for git: pack.py RUN_FOLDER."""

import shutil
import sys
from pathlib import Path

from safetensors import safe_open
from safetensors.torch import save_file

NAME = "checkpoint.safetensors"


def pack(run: Path, target: Path) -> None:
    """Store the filters in half precision, and leave out Muon's momenta, which soon recover."""
    with safe_open(run / NAME, "pt") as file:
        names, header = file.keys(), file.metadata()
        tensors = {name: file.get_tensor(name) for name in names if not name.startswith("muon.")}
    for name, value in tensors.items():
        if value.ndim == 4 and not name.startswith("adam."):
            tensors[name] = value.half()
    save_file(tensors, target / NAME, header)
    shutil.copyfile(run / "log.jsonl", target / "log.jsonl")


if __name__ == "__main__":
    pack(Path(sys.argv[1]), Path(__file__).parent)
