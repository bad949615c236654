"""The tracker as a lifecycle node: configuring loads the model, activating starts the work."""

import itertools
import logging
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.incidents.recorder import Recorder
from line_tracker_ros.io.formats.params import NODE_NAME
from line_tracker_ros.navigation.sight import nearest_person
from line_tracker_ros.people.target import Target
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.ros import entry_point
from line_tracker_ros.ros.outputs.hri import check_hri
from line_tracker_ros.ros.outputs.obstacles import check_speed_limit
from line_tracker_ros.ros.parameters import declare_parameters
from line_tracker_ros.ros.publishers import first_rivals_fault
from line_tracker_ros.ros.runtime import log_through, ros_session
from line_tracker_ros.ros.shared_memory import other_user_fault
from line_tracker_ros.ros.tracker.diagnostics import ERROR, WARN, Diagnostics
from line_tracker_ros.ros.tracker.outputs import Outputs
from line_tracker_ros.ros.tracker.recording import serve_recordings
from line_tracker_ros.ros.tracker.worker import Worker
from line_tracker_ros.settings import SPECS, Settings
from line_tracker_ros.settings.schema import Value
from line_tracker_ros.startup import check_decoder, start_pipeline

__all__ = ["TrackerNode"]

_log = logging.getLogger(__name__)
_WATCH_PERIOD = 0.2
_DIAGNOSTICS_PERIOD = 1.0


class TrackerNode(LifecycleNode):  # type: ignore[misc]
    """The tracker node, for use in your own process. `options` are those of any rclpy node.

    Call `start`, or drive the lifecycle yourself.
    """

    def __init__(self, **options: Any) -> None:
        name = options.pop("node_name", NODE_NAME)
        super().__init__(name, allow_undeclared_parameters=True, **options)
        log_through(self)
        self._pipeline: Pipeline | None = None
        self._worker: Worker | None = None
        self._stopped_worker: Worker | None = None
        self._failure = ""
        self._ids, self._recorder = itertools.count(1), Recorder()
        self.diagnostics, self._target = Diagnostics(), Target()
        self._settings = Settings().with_values(declare_parameters(self, SPECS, self._accept))
        if self._settings.target.id:
            _log.warning(
                "ignoring target.id %d, since IDs count from 1 at every start and it would name a"
                " stranger; set it, or call select_target, while the person is in view",
                self._settings.target.id,
            )
            self.set_parameters([Parameter("target.id", value=0)])
        self._outputs = Outputs(self)
        serve_recordings(self, self._recorder, lambda: self._settings)
        self._diagnostics_publisher = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(Trigger, "~/select_target", self._on_select_target)
        # A steady clock, so that a paused or missing /clock is noticed and not waited for.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_WATCH_PERIOD, self._watch, clock=steady)
        self.create_timer(_DIAGNOSTICS_PERIOD, self._diagnose, clock=steady)
        self._guard_transitions()

    def start(self) -> None:
        """Configure and activate, if `autostart` is set. Raises the cause of a failure."""
        if self._settings.autostart:
            for transition in (self.trigger_configure, self.trigger_activate):
                if transition() != TransitionCallbackReturn.SUCCESS:
                    raise UserError(self._failure)

    @property
    def busy(self) -> bool:
        """Whether a stopped worker is still inside a frame, as when it builds an engine."""
        return self._stopped_worker is not None and self._stopped_worker.running

    def on_configure(self, state: Any) -> Any:
        """Load the model and try it."""
        return self._attempt(self._load)

    def on_activate(self, state: Any) -> Any:
        """Subscribe and track."""
        return self._attempt(self._begin)

    def on_deactivate(self, state: Any) -> Any:
        """Unsubscribe, and delete the markers."""
        return self._attempt(self._end)

    def on_cleanup(self, state: Any) -> Any:
        """Free the model, after which any parameter may change."""
        return self._attempt(self._unload)

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> Any:
        """Stop the worker first."""
        self._unload()
        # rclpy leaves this to the garbage collector, and it holds DDS's shared memory till then.
        self._state_machine.destroy_when_not_in_use()
        return super().destroy_node()

    def _attempt(self, step: Callable[[], None]) -> Any:
        """Run a transition and keep the cause of a failure, which rclpy would discard."""
        try:
            step()
        except Exception as error:
            self._failure = first_line(error)
            return TransitionCallbackReturn.FAILURE
        self._failure = ""
        return TransitionCallbackReturn.SUCCESS

    def _guard_transitions(self) -> None:
        """Before Kilted, a request that is not valid now raises out of `spin`, unanswered."""
        change_state = self._service_change_state.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                response = change_state(request, response)
            except Exception:
                response.success = False
            if not response.success:
                _log.error("%s", self._failure or "that lifecycle transition is not valid now")
            return response

        self._service_change_state.callback = guarded

    def _load(self) -> None:
        check_hri(self._settings.hri.enabled)
        check_speed_limit(self._settings.proximity)
        self._pipeline = entry_point.interruptible(
            partial(start_pipeline, self._settings, self._ids)
        )
        self._pipeline.target, self._pipeline.health = self._target, self.diagnostics.health
        detector = self._pipeline.detector
        self._recorder.model = detector.model.info if detector else None

    def _begin(self) -> None:
        if self._pipeline is None or self.busy:
            raise UserError("the last frame is still being worked on; activate again later")
        self._pipeline.settings = self._settings
        self._worker = Worker(self, self._pipeline, self._outputs, self.diagnostics, self._recorder)
        _log.info("tracking what arrives on %s", self._worker.inputs.source.topic)

    def _end(self) -> None:
        if self._worker:
            self._stopped_worker, self._worker = self._worker, None
            self._stopped_worker.stop()
            if self.context.ok():
                self._publish_silence(0)
        self._stopped_worker = self._stopped_worker if self.busy else None

    def _unload(self) -> None:
        self._end()
        self._pipeline = None
        self._recorder.clear()

    def _accept(self, changes: dict[str, Value]) -> None:
        current = self._settings.values()
        for name, value in changes.items():
            if self._pipeline and value != current[name] and not SPECS[name].live:
                fix = "deactivate and clean up the node first, or restart it"
                raise UserError(f"{name} cannot change while the node is configured: {fix}")
        settings = self._settings.with_values(changes)
        check_decoder(settings.image.decoder)
        check_speed_limit(settings.proximity)
        if self._pipeline:
            self._pipeline.check_settings(settings)
        if "target.id" in changes:
            if settings.target.id not in (0, self._target.state.id):
                self._check_sight()
            self._target.choose(settings.target.id)
        self._settings = settings
        if self._worker:
            self._worker.inputs.watch(settings)
            self._worker.settings = settings

    def _on_reset(self, request: Any, response: Any) -> Any:
        if self._worker:
            self._worker.reset()
        response.success, response.message = True, "all tracks are forgotten; IDs go on counting"
        return response

    def _check_sight(self) -> None:
        if cause := self.diagnostics.blind if self._worker else "the node is not active":
            raise UserError(f"the tracker cannot see: {cause}")

    def _on_select_target(self, request: Any, response: Any) -> Any:
        """The choice goes through the parameter, so the two always agree."""
        try:
            self._check_sight()
            nearest = nearest_person(self._worker.result if self._worker else None)
            (outcome,) = self.set_parameters([Parameter("target.id", value=nearest)])
            if not outcome.successful:
                raise UserError(outcome.reason)
            response.success, response.message = True, str(nearest)
        except UserError as error:
            response.success, response.message = False, f"the target is unchanged: {error}"
        return response

    def _diagnose_target(self) -> dict[str, str]:
        state = self._target.state
        lost = (state.lost or self.diagnostics.blind) if state.id else ""
        fault = lost and f"the target, ID {state.id}, is lost: {lost}"
        self.diagnostics.health.report("target", fault)
        status = "lost" if lost else "chosen" if state.id else "none"
        return {"target": status, "target id": str(state.id)}

    def _watch(self) -> None:
        if self._worker:
            self._worker.inputs.watch(self._settings)
            self._publish_silence(self._settings.proximity.timeout)
        if (chosen := self._target.state.id) != self._settings.target.id:  # By a gesture.
            self.set_parameters([Parameter("target.id", value=chosen)])

    def _publish_silence(self, patience: float) -> None:
        self._outputs.publish_silence(self._settings, self._target.state, patience)

    def _diagnose(self) -> None:
        target = self._diagnose_target()
        self.diagnostics.health.report("users", other_user_fault(self.context.get_domain_id()))
        self.diagnostics.health.report("outputs", first_rivals_fault(self, self._outputs.topics))
        level, summary, values = self.diagnostics.status()
        if self._worker is None:
            level, summary = (ERROR, self._failure) if self._failure else (WARN, "not active")
        detector = self._pipeline.detector if self._pipeline else None
        values |= target | {
            "tracker": self._settings.tracker,
            "model": self._settings.model if detector else "none",
            "backend": str(detector.runner.plan) if detector else "none",
            "detections rejected": str(self._pipeline.tracker.rejected if self._pipeline else 0),
        }
        status = DiagnosticStatus(
            level=bytes([level]),
            name=f"{self.get_fully_qualified_name().lstrip('/')}: tracking",
            message=summary,
            hardware_id=self._worker.inputs.source.topic if self._worker else "none",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics_publisher.publish(message)


def run() -> None:
    """Spin one node until a signal comes."""
    with ros_session():
        node = TrackerNode()
        try:
            node.start()
            executor = SingleThreadedExecutor()
            executor.add_node(node)
            while rclpy.ok() and not entry_point.stopping.is_set():
                try:
                    executor.spin_once(timeout_sec=_WATCH_PERIOD)
                except Exception as error:  # A malformed message or request must not end the node.
                    cause = f"{type(error).__name__}: {first_line(error)}"
                    node.diagnostics.health.notice("callback", f"a callback failed: {cause}")
        finally:
            node.destroy_node()
    if node.busy:
        os._exit(0)
