"""The service `~/save_recording`."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from line_tracker_ros.errors import first_line
from line_tracker_ros.incidents.recorder import Recorder
from line_tracker_ros.settings import Settings

_log = logging.getLogger(__name__)


def serve_recordings(node: Any, recorder: Recorder, settings: Callable[[], Settings]) -> None:
    """Offer the service. It answers once the file is whole, and the executor goes on meanwhile."""
    name = node.get_fully_qualified_name().strip("/").replace("/", "_")

    def save(saved: Any) -> None:
        try:
            outcome = True, str(recorder.save(settings(), name))
            _log.info("saved the recording %s", outcome[1])
        except Exception as error:  # The caller gets an answer, whatever went wrong.
            outcome = False, f"no recording was saved: {first_line(error)}"
            _log.error("%s", outcome[1])
        saved.set_result(outcome)

    async def on_request(request: Any, response: Any) -> Any:
        saved = Future()
        threading.Thread(target=save, args=(saved,), name="saving", daemon=True).start()
        response.success, response.message = await saved
        return response

    group = MutuallyExclusiveCallbackGroup()
    node.create_service(Trigger, "~/save_recording", on_request, callback_group=group)
