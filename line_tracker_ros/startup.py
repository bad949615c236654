"""How the node starts its pipeline. `doctor` calls the same, so it fails where the node would."""

from collections.abc import Iterator
from importlib.util import find_spec

from line_tracker_ros.errors import UserError
from line_tracker_ros.install_hints import ros_command
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings


def check_decoder(name: str) -> None:
    """Raise if the image decoder is not installed."""
    if name == "cv_bridge" and find_spec("cv_bridge") is None:
        fix = f"choose builtin, which needs nothing, or {ros_command('cv_bridge')}"
        raise UserError(f"image.decoder is cv_bridge, which is not installed; {fix}")


def start_pipeline(settings: Settings, ids: Iterator[int] | None = None) -> Pipeline:
    """Return a pipeline whose network has run once, so that the first frame is not slow."""
    check_decoder(settings.image.decoder)
    external = settings.node.input == "detections"
    if external and find_spec("vision_msgs") is None:
        fix = ros_command("vision_msgs")
        raise UserError(f"node.input is detections, but vision_msgs is not installed: {fix}")
    pipeline = Pipeline(settings, load_model=not external, ids=ids)
    if pipeline.detector:
        pipeline.detector.warm_up()
    return pipeline
