"""The process that writes a recording. `Recorder.save` starts it, and sends it the frames."""

import json
import pickle
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Result
from line_tracker_ros.incidents.recorder import Entry
from line_tracker_ros.incidents.story import account
from line_tracker_ros.io.formats import recording
from line_tracker_ros.io.outputs.bag import BagOutput
from line_tracker_ros.io.outputs.provenance import made_by, setting_values
from line_tracker_ros.io.outputs.schemas import make
from line_tracker_ros.model_info import ModelInfo
from line_tracker_ros.settings import Settings


class RecordingOutput(BagOutput):
    """A scene, with the topics that a replay and `explain` read."""

    def __init__(self, path: Path, model: ModelInfo | None, frame_rate: float) -> None:
        super().__init__(path, scene=True)
        self._model, self._frame_rate, self._encoder = model, frame_rate, recording.InputEncoder()
        self._settings: Settings | None = None
        self._texts: list[tuple[str, str]] = []

    def add(self, entry: Entry) -> None:
        """Write a frame."""
        result, settings, texts = entry.result, entry.settings, self._texts
        if self._settings is None:
            self.made_by = made_by(settings, self._model)
            info = {"format_version": recording.FORMAT_VERSION, "frame_rate": self._frame_rate}
            texts.append((recording.INFO_TOPIC, json.dumps(info | {"made_by": self.made_by})))
        changes: dict[str, Any] = {}
        if settings != (before := self._settings or settings):
            old = setting_values(before)
            changes = {n: value for n, value in setting_values(settings).items() if value != old[n]}
        self._settings, readings = settings, result.readings
        readings = readings and replace(readings, changes=changes)
        frame = replace(result.frame, faults=result.faults, readings=readings)
        decided = account(result, settings) | {"missed": entry.missed, "changes": changes}
        texts.append((recording.INPUTS_TOPIC, self._encoder.encode(frame)))
        texts.append((recording.DECISIONS_TOPIC, json.dumps(decided)))
        texts += [(recording.EVENTS_TOPIC, json.dumps(event)) for event in decided["events"]]
        if entry.jpeg and frame.size:
            image = cv2.imdecode(np.frombuffer(entry.jpeg, np.uint8), cv2.IMREAD_COLOR)
            frame.image = None if image is None else cv2.resize(image, frame.size)
        self.write(replace(result, frame=frame))

    def _write(self, result: Result) -> None:
        super()._write(result)
        while self._texts:
            topic, text = self._texts.pop(0)
            self._write_message(topic, make("std_msgs/String", data=text))


def main() -> int:
    """Write the frames that come on the standard input. Print the cause of a failure."""
    stream = pickle.Unpickler(sys.stdin.buffer)
    path, model, frame_rate, count = stream.load()
    try:
        output = RecordingOutput(path, model, frame_rate)
        try:
            for _ in range(count):
                output.add(stream.load())
        except BaseException:
            output.abandon()
            raise
        output.close()
    except UserError as error:
        print(error)
        return 2
    except (EOFError, pickle.UnpicklingError, KeyboardInterrupt):  # The node has stopped.
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
