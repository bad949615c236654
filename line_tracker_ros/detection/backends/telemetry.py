"""OpenVINO, NNCF and ONNX Runtime report their use to their makers unless told not to."""

import os
import sys


def silence_telemetry() -> None:
    """Call this before importing them: a robot's tracker must not open connections by itself."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    # With None in its place the import fails, and OpenVINO and NNCF use their own silent stubs.
    sys.modules.setdefault("openvino_telemetry", None)  # type: ignore[arg-type]
