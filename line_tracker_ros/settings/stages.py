"""The settings of the stages around the tracker, and of the node."""

from dataclasses import dataclass

from line_tracker_ros.settings.schema import setting
from line_tracker_ros.settings.trackers.shared import MATCH


@dataclass(frozen=True)
class ImageSettings:
    """How the camera's frames are read."""

    decoder: str = setting(
        "builtin",
        "What converts image messages to pixels. Choose `cv_bridge` to use ROS's converter,"
        " which always decodes at full size.",
        choices=("builtin", "cv_bridge"),
    )
    rectified: bool = setting(
        False,
        "Turn it on if the images are already undistorted, and their topic's name has no `rect`."
        " The calibration's P is then used in place of K and D. A wrong value gives wrong"
        " positions near the image's edges.",
    )
    frame_rate: float = setting(
        30.0,
        "The rate assumed until the stamps show the real one. Set it to the camera's rate if"
        " neither the stamps nor the times of arrival do, or velocities will be wrong.",
        (0.1, 1000),
        "Hz",
    )
    reduce_jpeg: bool = setting(
        True,
        "Decode a large JPEG at 1/2, 1/4 or 1/8 size when the network needs no more. Turn it off"
        " to decode in full, which is slower.",
    )
    rotation: str = setting(
        "auto",
        "The degrees by which the image must be turned clockwise for people to stand upright."
        " `auto` reads it from TF. Outputs stay in the pixels of the input image.",
        choices=("auto", "0", "90", "180", "270"),
    )
    encoding: str = setting(
        "",
        "The true encoding of raw images, such as `yuyv` or `rgb8`, if their driver names another."
        " Empty takes the driver's word, and checks it.",
    )
    stereo: str = setting(
        "none",
        "How a stereo camera puts both views into one image. Only the left or upper one is then"
        " tracked and drawn.",
        choices=("none", "side_by_side", "top_bottom"),
    )
    time_source: str = setting(
        "auto",
        "What gives a frame's time. `auto` takes the stamps, and the times of arrival while the"
        " stamps cannot be true. Choose `stamps` for a replay or a simulator at its own pace.",
        choices=("auto", "stamps", "arrivals"),
    )
    stamp_delay: float = setting(
        0.0,
        "How long after its exposure an image is stamped. The camera's pose is looked up this much"
        " earlier. A wrong value makes standing people move while the robot turns.",
        (-1, 1),
        "s",
    )
    frozen_time: float = setting(
        2.0,
        "The tracker is blind once the camera has repeated its pixels for this long. Set it to 0,"
        " which means never, for a simulator without noise.",
        (0, 3600),
        "s",
    )


@dataclass(frozen=True)
class DetectorSettings:
    """The network that detects people."""

    device: str = setting(
        "auto",
        "Where the network runs. `auto` prefers a GPU. Choose `cpu` to leave the GPU free, or"
        " `cuda` to get an error when no GPU works.",
        choices=("auto", "cpu", "cuda"),
        live=False,
    )
    precision: str = setting(
        "auto",
        "The network's number format. `auto` is INT8 on an x86 CPU if the model has it, half on"
        " a GPU, and otherwise float. `float` is slower and the most exact.",
        choices=("auto", "int8", "half", "float"),
        live=False,
    )
    threads: int = setting(
        0,
        "CPU threads for the network; 0 lets the back end choose. Lower it to leave cores for"
        " other programs.",
        (0, 256),
        live=False,
    )
    input_scale: float = setting(
        1.0,
        "Scales the width and height of the network's input. Raise it to find smaller people;"
        " lower it to run faster. `linenet-fast` goes no lower than 0.6.",
        (0.2, 4),
        live=False,
    )
    min_score: float = setting(
        0.1,
        "Detections below this score never reach the tracker. Raising it saves time, but tracks"
        " of partly hidden people break sooner.",
        MATCH,
    )
    labels: str = setting(
        "person,pedestrian",
        "The classes to track, of the model or of given detections, separated by commas. Add a"
        " class to track it too; empty tracks all classes.",
    )
    use_tops: bool = setting(
        True,
        "Use the top of the body that the network detects. If off, the top is the middle of the"
        " box's upper edge, and more false boxes pass.",
    )
    use_prior: bool = setting(
        True,
        "Feed the key tracks (the reliable ones) back to the detector. They and the last frame's"
        " detections get a closer look, and near people get a peak in LineNet's input heatmap. If"
        " off, people who fall or are hard to see are lost sooner.",
    )
    min_top_score: float = setting(
        0.9,
        "How well a detected top must fit a centre to be linked to it (η1, Eq. 4). Raise it, and"
        " more key lines end at the middle of the box's upper edge. Only for heatmap heads.",
        MATCH,
    )
    closer_look: bool = setting(
        True,
        "Run a LineNet with pyramid heads a second time, on enlarged windows around small and"
        " doubtful people. Other makers' detectors look again, turned upright, for a fallen person"
        " whom they lose. If off, it is faster, and misses more people who are far away or lying.",
        live=False,
    )
    thorough: bool = setting(
        False,
        "Give a LineNet with pyramid heads a second pass over the whole image at twice the size,"
        " and a larger closer look at everyone. It finds more people, and takes about three times"
        " as long. `linenet-accurate` always does this.",
        live=False,
    )
    joints: bool = setting(
        True,
        "Find each person's 17 joints, if the model can. The key line then points at the head.",
        live=False,
    )


@dataclass(frozen=True)
class SpatialSettings:
    """Positions and velocities in metres."""

    fixed_frame: str = setting(
        "",
        "The TF frame, with z up, in which poses are filtered and published. Set it to `odom` on"
        " a moving robot, so that velocities exclude the robot's motion. Empty uses the camera's"
        " frame.",
    )
    camera_height: float = setting(
        0.0,
        "The camera's height above a flat floor; 0 means unknown. Set it to estimate ranges from"
        " where the feet touch the floor.",
        (0, 100),
        "m",
    )
    camera_pitch: float = setting(
        0.0,
        "How far the camera looks down; used when TF gives no pose. Too large a value makes"
        " ranges from the floor too short.",
        (-90, 90),
        "degrees",
    )
    floor_from_tf: bool = setting(
        False,
        "Turn it on if the floor is the plane z = 0 of the fixed frame. TF then gives the"
        " camera's height.",
    )
    person_height: float = setting(
        1.75,
        "The body height assumed when nothing measures the range. Such ranges grow in proportion"
        " to it, so lower it for children.",
        (0.3, 3),
        "m",
    )
    person_height_sigma: float = setting(
        0.11,
        "The standard deviation of the assumed height. Raise it to trust the floor more than"
        " that height, and to publish larger covariances.",
        (0.01, 1),
        "m",
    )
    acceleration: float = setting(
        0.6,
        "How much a person's velocity may change in one second. Raise it for velocities that"
        " react faster; lower it for smoother ones.",
        (0.01, 20),
        "m/s",
    )
    max_depth_offset: float = setting(
        0.05,
        "The largest difference between the stamps of an image and its depth image. Raise it if"
        " depth goes unused; moving people then line up less well.",
        (0, 1),
        "s",
    )
    camera_axes: str = setting(
        "auto",
        "The axes of the TF frame that the images name: `optical` has z forward, and `body` has"
        " x forward and z up, as a simulator's `camera_link`. `auto` tells them apart by TF.",
        choices=("auto", "optical", "body"),
    )
    depth_aligned: bool = setting(
        False,
        "Turn it on if the depth image shows the same view as the image, although its frame,"
        " shape or calibration says otherwise. Depth of another view gives wrong ranges.",
    )
    depth_scale: float = setting(
        1.0,
        "Multiplies the depth, which is read as millimetres from integers and as metres from"
        " floats. Use 0.001 for floats in millimetres, or 0.1 for integers in 0.1 mm.",
        (1e-6, 1e4),
    )


@dataclass(frozen=True)
class NodeSettings:
    """Only the ROS node reads these settings."""

    input: str = setting(
        "auto",
        "Which topic is tracked. `auto` takes `detections` while messages arrive on it, and"
        " otherwise `image`. Name one to stop the node from switching.",
        choices=("auto", "image", "detections"),
        live=False,
    )
    lossless: bool = setting(
        False,
        "Queue frames instead of taking only the newest. Turn it on to replay a recording; with"
        " a fast live camera it adds delay.",
        live=False,
    )
    stall_time: float = setting(
        2.0,
        "The node warns after this long without a frame, or when stamps are this old. Raise it"
        " for a slow camera.",
        (0.1, 3600),
        "s",
    )
    transform_wait: float = setting(
        0.02,
        "The longest wait for a frame's depth image, or for a transform that is too late to be"
        " extrapolated. Raise it if they arrive late; the tracks can then be late by as much.",
        (0, 1),
        "s",
    )
    trail_time: float = setting(
        2.0,
        "How much of each person's past path the markers show. Raise it for longer trails.",
        (0, 60),
        "s",
    )
