"""Measure speed on this machine.

With footage, or nothing: the time of each stage, the CPU's share outside the network, and the
median and worst frame. --peer-model also times both programs on a 640x384 copy of the footage, each
alone in its process, three times. With sequences that hold only detections: the tracker's time
beside the peers in the `trackers` package, where that is installed.

examples:
  line-tracker bench walk.mp4 --peer-model yolox_nano.onnx
  line-tracker bench MOT17/train --detections
  line-tracker bench --crowd
  line-tracker bench walk.mp4 --node
"""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from line_tracker_ros.cli.options import add_settings, bounded, files_read, report, settings_of
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation import speed
from line_tracker_ros.evaluation.passers_by import passers_by
from line_tracker_ros.evaluation.peer_timing import beside_the_peer, check_peer
from line_tracker_ros.evaluation.recording import has_images, record
from line_tracker_ros.frames import Frame
from line_tracker_ros.install_hints import extra_command
from line_tracker_ros.io.formats.calibration import read_camera
from line_tracker_ros.io.formats.mot import find_sequences
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.settings import Settings

_log = logging.getLogger(__name__)
_CROWDS = (20, 200, 2000)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add, count = parser.add_argument, bounded(int, 1, 10**9)
    add("source", nargs="?", metavar="SOURCE", help="footage, a sequence, or a folder of sequences")
    add("--frames", type=count, metavar="N", help="of footage; default 200, and 500 with a peer")
    add("--json", type=Path, metavar="FILE", help="also write the figures here")
    add("--camera-info", type=Path, metavar="FILE", help="a calibration, to time the metres too")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--peer-model", metavar="FILE", help="also time this YOLO detector with BoT-SORT")
    add("--detections", action="store_true", help="use det/det.txt even where there are images")
    add("--crowd", action="store_true", help="time the tracker on 20, 200 and 2000 people")
    add("--scan", action="store_true", help="time a lidar's scan of 1,000 beams")
    add("--node", action="store_true", help="time the ROS node over the bare pipeline")
    add("--soak", type=count, metavar="N", help="feed the ROS node N frames mixed with faults")
    add("--passers-by", type=count, metavar="N", help="track N strangers, for memory and time")
    add_settings(parser)


def run(arguments: Namespace) -> int:
    """Print the figures. A soak that the node fails exits with 1."""
    settings, name = settings_of(arguments), arguments.source
    arguments.frames = arguments.frames or (500 if arguments.peer_model else 200)
    path = Path(name) if name else None
    calibration = arguments.camera_info
    read = files_read(arguments, settings, [path, calibration])
    check_outputs([arguments.json] if arguments.json else [], read)
    camera = read_camera(calibration, settings.image.rectified) if calibration else None
    sequences = find_sequences(path) if path and any(path.glob("**/seqinfo.ini")) else []
    figures: dict[str, Any]
    if arguments.crowd:
        crowds = {f"{n} people": [speed.crowd(n, 30 + 4000 // n)] for n in _CROWDS}
        figures = {
            n: speed.association_times(c, settings, ["ByteTrack"]) for n, c in crowds.items()
        }
    elif arguments.scan:
        figures = speed.scan_times(settings, arguments.frames)
    elif arguments.passers_by:
        figures = passers_by(settings, arguments.passers_by)
    elif arguments.detections or (sequences and not has_images(sequences[0])):
        figures = _association(sequences, settings)
    else:
        name = sequences[0] if sequences else name

        def frames() -> Iterable[Frame]:
            return open_source(name, settings) if name else speed.plain_frames(arguments.frames)

        if arguments.node or arguments.soak:
            return _node(arguments, frames(), settings)
        if arguments.peer_model:
            check_peer(arguments.peer_model, settings)
        figures = speed.pipeline_times(frames(), settings, arguments.frames, camera)
        if arguments.peer_model:
            figures |= beside_the_peer(frames(), settings, arguments.frames, arguments.peer_model)
    report(figures, arguments.json)
    return 0


def _association(sequences: list[Path], settings: Settings) -> dict[str, Any]:
    if not sequences:
        raise UserError("--detections needs MOTChallenge sequences as the SOURCE")
    if not find_spec("trackers"):
        _log.info("for the peers' times: %s", extra_command("peers"))
    recorded = (record(sequence, settings, given_detections=True) for sequence in sequences)
    times = speed.association_times(recorded, settings)
    ours = times.get(settings.tracker, 0)
    return {name: {"ms per frame": ms, "ours / theirs": ours / ms} for name, ms in times.items()}


def _node(arguments: Namespace, frames: Iterable[Frame], settings: Settings) -> int:
    if not find_spec("rclpy"):
        raise UserError(
            "this needs ROS: source it and this package's workspace, or use scripts/run"
        )
    from line_tracker_ros.ros.tools import benchmarks

    if arguments.node:
        report(benchmarks.overhead(frames, settings, arguments.frames), arguments.json)
        return 0
    figures, failure = benchmarks.soak(frames, settings, arguments.soak)
    report(figures, arguments.json)
    if failure:
        _log.error("%s", failure)
    return int(bool(failure))
