"""Downloads a transformers detector, and has it converted. `hub.py` runs this as a program.

The arguments are `OWNER/NAME` and the file to write. Progress goes to the standard error. After a
failure, the last line of the standard output is the reason.
"""

import json
import logging
import sys
import warnings
from pathlib import Path

from line_tracker_ros.detection.hub import say
from line_tracker_ros.detection.layouts.transformers import (
    CONFIG,
    PROCESSOR,
    SIGMOID_MODELS,
    SOFTMAX_MODELS,
)
from line_tracker_ros.errors import UserError, first_line

_PROBE_SECONDS = 20


def download(repository: str) -> Path:
    """Return a folder with the model's configuration and safetensors, and nothing that can run."""
    from huggingface_hub import hf_hub_download, snapshot_download

    fault = _probe(repository)
    try:
        # Without the hub, an earlier download may still be in its client's cache.
        offline = fault is not None
        config_file = hf_hub_download(repository, CONFIG, local_files_only=offline)
        config = json.loads(Path(config_file).read_bytes())
        if (kind := config.get("model_type")) not in SOFTMAX_MODELS + SIGMOID_MODELS:
            kinds = ", ".join(SOFTMAX_MODELS + SIGMOID_MODELS)
            raise UserError(f"its type is {kind!r:.40}, which is none of the detectors {kinds}")
        say(f"downloading {repository}; this and the conversion happen only once")
        files = [CONFIG, PROCESSOR, "model*.safetensors", "model.safetensors.index.json"]
        folder = Path(snapshot_download(repository, allow_patterns=files, local_files_only=offline))
    except UserError:
        raise
    except Exception as error:  # The kinds depend on the version of the hub's HTTP library.
        raise UserError(_download_fault(fault or error)) from None
    if not any(folder.glob("model*.safetensors")):
        raise UserError("it has no model.safetensors; other weights are not loaded, being pickles")
    if not (folder / PROCESSOR).is_file():
        raise UserError(f"it has no {PROCESSOR}, which says how its images are prepared")
    return folder


def _probe(repository: str) -> Exception | None:
    """Return why the hub does not give the model out. A download would retry for half a minute."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    try:
        get_hf_file_metadata(hf_hub_url(repository, CONFIG), timeout=_PROBE_SECONDS)
    except Exception as error:
        return error
    return None


def _download_fault(error: BaseException) -> str:
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__) and cause not in causes:
        causes.append(cause)
    statuses = {getattr(getattr(cause, "response", None), "status_code", 0) for cause in causes}
    if refused := statuses & {401, 403, 404}:
        return (
            f"the hub has no such model, or does not give it out (HTTP {min(refused)}); check the"
            " name, and set HF_TOKEN if the model is private"
        )
    if isinstance(error, json.JSONDecodeError):
        return f"its {CONFIG} is not JSON"
    if isinstance(error, OSError) and error.errno and not isinstance(error, ConnectionError):
        return f"cannot store the download: {first_line(error)}"
    return (
        f"the hub cannot be reached ({first_line(causes[-1]):.80}); the first use needs a network,"
        " or convert it on another machine and copy the ONNX file"
    )


def main(repository: str, path: str) -> int:
    """Download and convert a model, and return the exit status."""
    warnings.simplefilter("ignore")
    # The hub's client logs every retry, before the one line that names the cause.
    logging.disable(logging.WARNING)
    try:
        folder = download(repository)
        # Imported late, so that a wrong name is reported without the wait for torch.
        from line_tracker_ros.detection.external.hub_conversion import convert

        convert(folder, Path(path))
    except KeyboardInterrupt:
        return 130
    except Exception as error:  # Each library raises its own kinds.
        known = isinstance(error, UserError)
        print(error if known else f"the conversion failed: {first_line(error):.300}")
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
