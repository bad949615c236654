"""What runs a network. A back end is a module here, named as its package, with `open_session`."""

import importlib
import logging
import platform
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from line_tracker_ros.aliases import add_old_names
from line_tracker_ros.arrays import Array
from line_tracker_ros.detection.models import Model
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.install_hints import REQUIREMENTS, extra_command, pip_command
from line_tracker_ros.settings import DetectorSettings

Session: TypeAlias = Callable[[Mapping[str, Array]], dict[str, Array]]
"""Inputs by name to outputs by name, for one set of shapes. The outputs are the caller's own.
An input that the graph does not use is ignored."""
Size: TypeAlias = tuple[int, int]
"""Width and height."""

_log = logging.getLogger(__name__)
_KEPT_SHAPES = 3
"""Opening a session takes about a second, so a camera that turns finds its last ones again."""
FASTEST_FIRST = (
    ("tensorrt", "cuda"),
    ("onnxruntime", "cuda"),
    ("torch", "cuda"),
    ("openvino", "cpu"),
    ("onnxruntime", "cpu"),
    ("torch", "cpu"),
)
INSTALL_HINTS = {
    "tensorrt": extra_command("tensorrt"),
    "onnxruntime": extra_command("onnxruntime"),
    "torch": extra_command("train"),
    "openvino": pip_command(REQUIREMENTS["openvino"]),
}
if Path("/etc/nv_tegra_release").exists():  # A Jetson, for which PyPI has no TensorRT.
    INSTALL_HINTS["tensorrt"] = "sudo apt install python3-libnvinfer"


@runtime_checkable
class ResizableSession(Protocol):
    """A session that can serve other shapes than those it was opened with."""

    def accepts(self, inputs: Mapping[str, Array]) -> bool:
        """Return whether it can run these inputs."""


@dataclass(frozen=True)
class SizeRange:
    """The input sizes that a detector may choose, for a back end that must know them in advance."""

    smallest: Size
    usual: Size
    largest: Size

    def scaled(self, factor: int) -> "SizeRange":
        """Return the range with each side multiplied."""
        return SizeRange(*((factor * w, factor * h) for w, h in astuple(self)))


@dataclass(frozen=True)
class Plan:
    """One way to run a model."""

    backend: str
    device: str
    precision: str
    path: Path
    threads: int
    skipped: frozenset[str] = frozenset()
    """Outputs that nobody will read, which a back end need not compute."""
    sizes: SizeRange | None = None
    """None if the input's size never changes."""

    def __str__(self) -> str:
        return f"{self.backend} ({self.device}, {self.precision})"


def _has_nvidia_gpu() -> bool:
    """Asked before importing a GPU back end, since torch alone takes seconds to load."""
    return any(Path("/dev", name).exists() for name in ("nvidiactl", "nvmap", "dxg"))


def _is_x86() -> bool:
    return platform.machine().lower() in ("x86_64", "amd64")


def onnxruntime_gpu_hint() -> str:
    """Return how to get ONNX Runtime for a GPU on this machine."""
    if _is_x86():
        return extra_command("cuda")
    return "on a Jetson use the back end tensorrt, since PyPI has no onnxruntime-gpu for JetPack 6"


def make_plan(model: Model, backend: str, device: str, settings: DetectorSettings) -> Plan:
    """Return how `backend` would run the model, or raise with the reason why it cannot."""
    if find_spec(backend) is None:
        for_gpu = (backend, device) == ("onnxruntime", "cuda")
        hint = onnxruntime_gpu_hint() if for_gpu else INSTALL_HINTS[backend]
        raise UserError(f"{backend} is not installed: {hint}")
    if device == "cuda" and not _has_nvidia_gpu():
        raise UserError("this machine has no NVIDIA GPU")
    if backend == "tensorrt" and model.cpu_quantised:
        raise UserError(
            f"{model.path.name} is quantised for a CPU, and TensorRT takes only signed, symmetric "
            "INT8: give it the model in float"
        )
    quantisable = model.int8 is not None and device == "cpu" and backend != "torch"
    precision = settings.precision
    if precision == "auto":
        halved = device == "cuda" and backend != "onnxruntime"
        quantised = quantisable and (_is_x86() or model.int8 == model.path)
        precision = "int8" if quantised else "half" if halved else "float"
    if precision == "int8" and not quantisable:
        raise UserError("INT8 needs a model exported with --int8, on openvino or onnxruntime's CPU")
    if precision == "half" and (device == "cpu" or backend == "onnxruntime"):
        raise UserError("half precision needs tensorrt, or torch on a GPU")
    graph = model.int8 if precision == "int8" else model.onnx
    if (path := model.checkpoint if backend == "torch" else graph) is None:
        fix = "torch needs a checkpoint" if model.onnx else "convert it with line-tracker export"
        raise UserError(f"it cannot run {model.path.name}: {fix}")
    return Plan(backend, device, precision, path, settings.threads)


class Runner:
    """Runs a model on the first back end that works, and opens it again for new shapes."""

    def __init__(
        self,
        model: Model,
        backend: str,
        settings: DetectorSettings,
        skipped: frozenset[str] = frozenset(),
        sizes: SizeRange | None = None,
    ) -> None:
        self._model, self._asked = model, backend
        self._plans: list[Plan] = []
        self._failures: dict[str, str] = {}
        for name, device in FASTEST_FIRST:
            if backend in ("auto", name) and settings.device in ("auto", device):
                try:
                    plan = make_plan(model, name, device, settings)
                    self._plans.append(replace(plan, skipped=skipped, sizes=sizes))
                except UserError as error:
                    self._failures[name] = str(error)
        if not self._plans:
            raise self._failure(f"it does not run on detector.device {settings.device}")
        self._sessions: dict[tuple[tuple[int, ...], ...], Session] = {}
        """By the shapes of their inputs. The one that was used last comes last."""
        self._has_run = False
        self.last_outputs: dict[str, Array] = {}

    def follow(self, other: "Runner") -> None:
        """Use the back end that another runner of the same model has already found to work."""
        self._plans = [plan for plan in self._plans if str(plan) == str(other.plan)]
        self._has_run = True

    @property
    def plan(self) -> Plan:
        """What runs, or before the first frame what is tried first."""
        return self._plans[0]

    def run(self, inputs: Mapping[str, Array]) -> dict[str, Array]:
        """Return the outputs by name."""
        inputs = {name: np.ascontiguousarray(value) for name, value in inputs.items()}
        shapes, sessions = tuple(value.shape for value in inputs.values()), self._sessions
        others = (
            s for s in sessions.values() if isinstance(s, ResizableSession) and s.accepts(inputs)
        )
        if session := sessions.get(shapes) or next(others, None):
            self.last_outputs = session(inputs)
        else:
            session, self.last_outputs = self._open(inputs)
        sessions.pop(shapes, None)
        sessions[shapes] = session
        if len(sessions) > _KEPT_SHAPES:
            del sessions[next(iter(sessions))]
        return self.last_outputs

    def _open(self, inputs: Mapping[str, Array]) -> tuple[Session, dict[str, Array]]:
        while True:
            plan = self.plan
            try:
                module = importlib.import_module(f"{__name__}.{plan.backend}")
                session: Session = module.open_session(plan, inputs)
                outputs = session(inputs)
                break
            except Exception as error:  # Each library raises its own kinds.
                self._failures[plan.backend] = _error_summary(error)
                if len(self._plans) == 1 or self._has_run:
                    raise self._failure("") from error
                _log.warning("%s does not work: %s", self._plans.pop(0), _error_summary(error))
        if not self._has_run:
            _log.info("running %s on %s", self._model.path.stem, plan)
        self._has_run = True
        return session, outputs

    def _failure(self, otherwise: str) -> UserError:
        if self._asked != "auto":
            reason = self._failures.get(self._asked, otherwise)
            return UserError(f"the back end {self._asked} cannot be used: {reason}")
        reasons = "; ".join(f"{name}: {reason}" for name, reason in self._failures.items())
        return UserError(f"no back end can run {self._model.path.name} ({reasons})")


def _error_summary(error: Exception) -> str:
    """Return an error's first line, skipping the source locations that OpenVINO puts first."""
    if isinstance(error, UserError):
        return str(error)
    lines = [line for line in str(error).splitlines() if line.strip() and " src/" not in line]
    return lines[0].strip()[:300] if lines else first_line(error)


add_old_names(__name__)
