"""The player node's settings."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting, specs_of


@dataclass(frozen=True)
class PlayerSettings:
    """The player's parameters."""

    source: str = setting(
        "",
        "What to play: a video, a folder of images, a bag, a webcam's index, or a URL.",
        live=False,
    )
    topic: str = setting(
        "", "Which image topic of a bag to play. Set it if the bag has several.", live=False
    )
    camera_info_file: str = setting(
        "",
        "A calibration file to publish with the frames. With one, the tracks have metres.",
        live=False,
    )
    frame_id: str = setting(
        "",
        "The `frame_id` to give the images. Empty keeps a bag's own, and otherwise gives `camera`.",
        live=False,
    )
    fixed_frame: str = setting(
        "",
        "Warns when a bag's TF, which is always played, does not join the camera to this frame.",
        live=False,
    )
    rectified: bool = setting(
        False,
        "Turn it on if the images are already undistorted, like the tracker's `image.rectified`.",
        live=False,
    )
    frame_rate: float = setting(
        0.0,
        "Replaces the source's frame rate, which changes the stamps; 0 keeps the source's own.",
        (0, 1000),
        "Hz",
        live=False,
    )
    speed: float = setting(
        1.0,
        "The playback speed: 1 is real time, 2 is twice as fast, and 0 is as fast as possible.",
        (0, 1000),
        live=False,
    )
    loop: bool = setting(False, "Turn it on to start again at the end of the source.", live=False)
    lossless: bool = setting(
        False,
        "Turn it on to wait for each frame's tracks before sending the next, so that no frame is"
        " dropped.",
        live=False,
    )
    depth_aligned: bool = setting(
        False, "Turn it on to play a bag's depth as `spatial.depth_aligned` reads it.", live=False
    )
    encoding: str = setting("", "As `image.encoding`, for a bag's raw images.", live=False)


PLAYER_SPECS = specs_of(PlayerSettings())
