"""The thread that turns frames into tracks, so that the executor always answers."""

import threading
import time
import traceback
from typing import Any

from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.frames import Result
from line_tracker_ros.incidents.recorder import Recorder
from line_tracker_ros.navigation.sight import blind_cause
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.ros.tracker.diagnostics import Diagnostics
from line_tracker_ros.ros.tracker.frame_queue import Delivery, FrameQueue
from line_tracker_ros.ros.tracker.inputs import Inputs
from line_tracker_ros.ros.tracker.outputs import Outputs
from line_tracker_ros.settings import Settings

_STOP_SECONDS = 3.0


class Worker:
    """Runs the pipeline while the node is active. New `settings` apply from the next frame."""

    def __init__(
        self,
        node: Any,
        pipeline: Pipeline,
        outputs: Outputs,
        diagnostics: Diagnostics,
        recorder: Recorder,
    ) -> None:
        self._recorder = recorder
        self.settings = pipeline.settings
        self._pipeline, self._outputs, self._diagnostics = pipeline, outputs, diagnostics
        self.result: Result | None = None
        """The last one that was published since the start or the last reset."""
        self._frame_queue = FrameQueue(lossless=self.settings.node.lossless)
        self.inputs = Inputs(node, self.settings, self._frame_queue, diagnostics)
        self._publishing = threading.Lock()
        self._resetting, self._stopped = True, False
        self._thread = threading.Thread(target=self._work, name="tracking", daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        """Whether its thread still holds the pipeline."""
        return self._thread.is_alive()

    def reset(self) -> None:
        """Forget every track. No message published after this has one of their IDs."""
        with self._publishing:
            self._resetting, self.result = True, None
            self._pipeline.target.reset()
            self._outputs.clear_markers()

    def stop(self) -> None:
        """End the thread, without waiting out a frame that takes very long."""
        self._stopped = True
        self._frame_queue.close()
        self.reset()
        self._thread.join(_STOP_SECONDS)
        self.inputs.close()
        self._diagnostics.health.clear()

    def _work(self) -> None:
        while (delivery := self._frame_queue.take()) is not None:
            try:
                self._process(delivery)
            except UserError as error:
                self._diagnostics.failed(str(error))
            except Exception as error:  # Any error skips this frame, and the node goes on.
                place = traceback.extract_tb(error.__traceback__)[-1]
                where = f"{place.filename.rpartition('/')[2]}:{place.lineno}"
                self._diagnostics.failed(f"{type(error).__name__} at {where}: {first_line(error)}")

    def _record(self, result: Result, settings: Settings) -> None:
        result.frame.number, missed = self._diagnostics.take_missed()
        self._recorder.add(result, settings, missed)

    def _process(self, delivery: Delivery) -> None:
        queued = time.monotonic() - delivery.arrived
        pipeline, settings, started = self._pipeline, self.settings, time.perf_counter()
        arrived = started - queued
        if pipeline.settings is not settings:
            pipeline.settings = settings
        if self._resetting:
            self._resetting = False
            pipeline.reset_because("the service ~/reset was called")
        with_image = (
            pipeline.reads_images or self._outputs.wants_image or settings.recorder.images != "none"
        )
        frame = self.inputs.frame(delivery, settings, pipeline.needed_scale, with_image=with_image)
        if pipeline.tracker.rewinds(frame.stamp):
            self.inputs.rewound()
        # Live, depth and TF get the network's time to arrive. A replay must equal the bag's run.
        if settings.node.lossless:
            self.inputs.complete(frame, delivery, settings)
        decoded = time.perf_counter()
        detections = pipeline.detect(frame)
        detected = time.perf_counter()
        if not settings.node.lossless:
            self.inputs.complete(frame, delivery, settings)
        result = pipeline.track(frame, detections)
        self._diagnostics.last_blind = blind_cause(result)
        with self._publishing:
            if self._resetting or self._stopped:
                pipeline.target.reset()
                self._record(result, settings)
                return
            tracked, self.result = time.perf_counter(), result
            self._outputs.publish_tracks(result)
            done = time.perf_counter()
            self._outputs.publish_extras(result, settings)
        self._record(result, settings)
        before = {
            "queue": queued,
            "decode": decoded - started,
            "detect": detected - decoded,
        }
        after = {"publish": done - tracked, "latency": done - arrived}
        after["overhead"] = done - arrived - before["detect"] - sum(result.timings.values())
        self._diagnostics.processed(before | result.timings | after)
