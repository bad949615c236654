"""Track the people in a video, a folder, a bag, a recording, a camera or a sequence.

examples:
  line-tracker track walk.mp4 --out tracks.jsonl --out annotated.mp4
  line-tracker track my_bag --topic /camera/image_raw --out tracks.mcap
  line-tracker track walk.mp4 --camera-info camera.yaml --scene --out scene.mcap
  line-tracker track my_bag --start 14:02 --duration 60 --rejected --blur --out look.mp4
  line-tracker track rtsp://camera.local/stream --out tracks.jsonl
  line-tracker track MOT17-02 --detections MOT17-02/det/det.txt --out MOT17-02.txt
"""

import logging
import signal
import threading
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from line_tracker_ros.cli.footage import add_source, open_playback
from line_tracker_ros.cli.options import (
    add_interpolation,
    add_settings,
    bounded,
)
from line_tracker_ros.errors import UserError
from line_tracker_ros.evaluation.interpolation import interpolate
from line_tracker_ros.frames import Result
from line_tracker_ros.health.rejections import rejections
from line_tracker_ros.io.outputs import Output, open_output
from line_tracker_ros.io.outputs.video import VideoOutput
from line_tracker_ros.io.sources.base import RECONNECT_TIME, CameraLostError, Source
from line_tracker_ros.visualization.blurring import Blur

_log = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("source", nargs="?", metavar="SOURCE", help="may be left out with --detections")
    add(
        "--out",
        type=Path,
        action="append",
        required=True,
        metavar="FILE",
        help=".txt, .jsonl, .mp4 or .mcap; may repeat",
    )
    add("--scene", action="store_true", help="add the images, calibration and TF to an .mcap")
    add("--birds-eye", action="store_true", help="add a view from above to an .mp4; needs metres")
    add("--rejected", action="store_true", help="also draw the detections that got no track")
    add("--blur", action="store_true", help="hide the heads in every picture that is written")
    add_source(parser)
    add(
        "--reconnect",
        type=bounded(float, 0, 1e9),
        default=RECONNECT_TIME,
        metavar="SECONDS",
        help="how long to try a lost network camera again (default: %(default)g)",
    )
    add_interpolation(parser)
    add_settings(parser)


def run(arguments: Namespace) -> None:
    """Track the source to its end, or until Ctrl-C."""
    if arguments.source is None and arguments.detections is None:
        raise UserError("give a SOURCE, or --detections")
    extras = {"scene": arguments.scene, "birds_eye": arguments.birds_eye}
    for name, suffix in (("scene", ".mcap"), ("birds_eye", ".mp4"), ("rejected", ".mp4")):
        if getattr(arguments, name) and all(
            path.suffix.lower() != suffix for path in arguments.out
        ):
            raise UserError(f"--{name.replace('_', '-')} needs an --out file that ends in {suffix}")
    source, playback = open_playback(arguments, arguments.out)
    if source.live and arguments.interpolate:
        raise UserError("--interpolate looks ahead, so it needs a recording and not a live camera")
    with _deferred_signals() as stopping:
        source.stopping, source.reconnect_time = stopping, arguments.reconnect
        outputs: list[Output] = []
        try:
            outputs.extend(open_output(path, source.frame_rate, **extras) for path in arguments.out)
            for output in outputs:
                output.made_by = playback.made_by
                if arguments.rejected and isinstance(output, VideoOutput):
                    output.rejected = lambda result: rejections(result, playback.pipeline.settings)
            with closing(playback.results()) as tracked:
                results = interpolate(tracked, arguments.interpolate)
                _track(
                    source,
                    map(Blur().result, results) if arguments.blur else results,
                    outputs,
                    stopping,
                )
        except CameraLostError:
            _close(outputs, complete=False)
            raise
        except BaseException:
            # A recording can be tracked again, but a camera's frames do not come back.
            for kept in filter(None, [output.abandon(keep=source.live) for output in outputs]):
                _log.warning("the frames so far are kept in %s", kept)
            raise
        _close(outputs, complete=not stopping.is_set())


def _close(outputs: list[Output], *, complete: bool) -> None:
    """Close each of them, also if another fails."""
    with ExitStack() as stack:
        for output in outputs:
            stack.callback(output.close, complete=complete)


@contextmanager
def _deferred_signals() -> Iterator[threading.Event]:
    """Let a frame be written whole, and the files be closed, before Ctrl-C takes effect."""
    stopping = threading.Event()
    before = {
        n: signal.signal(n, lambda *_: stopping.set()) for n in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _track(
    source: Source, results: Iterable[Result], outputs: list[Output], stopping: threading.Event
) -> None:
    start, count, highest_id = time.perf_counter(), 0, 0
    for result in results:
        for output in outputs:
            output.write(result)
        count, highest_id = count + 1, int(result.tracks.ids.max(initial=highest_id))
    if stopping.is_set() and not count:
        _log.warning("the run is cut short before its first frame, so no output is written")
    elif stopping.is_set() and count + source.skipped != source.length:
        names = ", ".join(str(output.path) for output in outputs)
        part = f"{count} of {source.length}" if source.length else count
        level = logging.INFO if source.live else logging.WARNING
        _log.log(
            level, "stopped by a signal, so the result is cut short at %s frames: %s", part, names
        )
    elif not count and (total := source.skipped or source.length):
        raise UserError(f"none of the {total} frames could be used")
    rate = count / (time.perf_counter() - start)
    skipped = f"; {source.skipped} frames skipped" if source.skipped else ""
    level = logging.WARNING if source.skipped else logging.INFO
    _log.log(level, "%d frames at %.1f Hz, %d tracks%s", count, rate, highest_id, skipped)
