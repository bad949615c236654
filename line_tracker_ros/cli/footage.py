"""The arguments with which `track` and `explain` open their footage."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from line_tracker_ros.cli.options import bounded, files_read, overrides_of
from line_tracker_ros.errors import UserError
from line_tracker_ros.incidents.playback import Playback
from line_tracker_ros.io.formats.calibration import read_camera
from line_tracker_ros.io.outputs import check_outputs
from line_tracker_ros.io.sources import Source, open_source
from line_tracker_ros.io.sources.span import Span, Time
from line_tracker_ros.pipeline import PUBLIC_NEEDS
from line_tracker_ros.settings import Settings


def time_type(text: str) -> Time:
    """The argument type of a time."""
    try:
        return Time.parse(text)
    except ValueError:
        forms = "seconds, or a time of day such as 14:02 or 14:02:30"
        raise ArgumentTypeError(f"must be {forms}, not '{text}'") from None


def _target_type(text: str) -> int | str:
    if text != "nearest" and not (text.isdecimal() and int(text)):
        raise ArgumentTypeError(f"must be an ID or nearest, not '{text}'")
    return text if text == "nearest" else int(text)


def add_source(parser: ArgumentParser) -> None:
    """Add the arguments that `open_playback` reads, besides the source and the settings."""
    add = parser.add_argument
    add("--detections", type=Path, metavar="FILE", help="track these boxes, not the network's")
    add("--topic", metavar="NAME", help="the bag's image topic, if it has several")
    add("--camera-info", type=Path, metavar="FILE", help="a calibration, for metres")
    add("--fps", type=bounded(float, 0.01, 600), metavar="N", help="overrides the source's rate")
    add("--start", type=time_type, metavar="T", help="begin at these seconds, or this time of day")
    add("--duration", type=bounded(float, 0.001, 1e9), metavar="S", help="stop after these seconds")
    add("--target", type=_target_type, metavar="ID|nearest", help="choose a person to follow")


def open_playback(arguments: Namespace, outputs: list[Path]) -> tuple[Source, Playback]:
    """Return the footage, and what tracks it. None of the `outputs` may overwrite an input."""
    overrides, calibration = overrides_of(arguments), arguments.camera_info
    settings, boxes = Settings().with_values(overrides), arguments.detections
    source = open_source(
        arguments.source,
        settings,
        frame_rate=arguments.fps,
        topic=arguments.topic,
        detections=boxes,
    )
    source.span = Span(arguments.start, arguments.duration)
    mask = Path(settings.zones.image_mask) if settings.zones.image_mask else None
    check_outputs(outputs, files_read(arguments, settings, [calibration, mask, *source.files]))
    rectified = settings.image.rectified
    camera = read_camera(calibration, rectified, arguments.topic) if calibration else None
    playback = Playback(source, overrides, camera, arguments.target)
    pipeline = playback.pipeline
    if pipeline.uses_public_detections and pipeline.detector and None in (arguments.source, boxes):
        raise UserError(f"{PUBLIC_NEEDS}: give a SOURCE and --detections")
    return source, playback
