"""Every setting, declared once."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from line_tracker_ros.schema import Value, find_spec, replaced, setting, specs_of

TRACKERS = (
    *("cascade", "cline", "cpoint", "cbox", "centerline", "fairline"),
    *("centertrack", "simpletrack", "ianet", "mnt"),
)
BACKENDS = ("auto", "openvino", "onnxruntime", "tensorrt", "torch")
_SHARE = (0.0, 1.0)
_MATCH = (0.01, 1.0)
_FRAMES = (0, 1000), "frames"


@dataclass(frozen=True)
class ImageSettings:
    """The camera's frames."""

    decoder: str = setting(
        "builtin", "What turns image messages into pixels.", choices=("builtin", "cv_bridge")
    )
    rectified: bool = setting(
        False, "The images are already undistorted, so camera_info's P applies, not K and D."
    )
    frame_rate: float = setting(
        30.0, "Assumed until the stamps show the real rate, or if they never do.", (0.1, 1000), "Hz"
    )


@dataclass(frozen=True)
class DetectorSettings:
    """The network."""

    device: str = setting(
        "auto", "Where the network runs.", choices=("auto", "cpu", "cuda"), live=False
    )
    precision: str = setting(
        "auto",
        "auto is INT8 on an x86 CPU if the model has it, half on a GPU, else float.",
        choices=("auto", "int8", "half", "float"),
        live=False,
    )
    threads: int = setting(
        0, "CPU threads for the network; 0 lets the back end choose.", (0, 256), live=False
    )
    input_scale: float = setting(
        1.0,
        "Scales the sides of the network's input: more finds smaller people, less is faster.",
        (0.2, 4),
        live=False,
    )
    min_score: float = setting(0.1, "Detections below this score are dropped.", _MATCH)
    labels: str = setting(
        "person,pedestrian", "The model's labels to track, with commas between; empty for all."
    )
    use_tops: bool = setting(True, "Use the detected tops, not only the calculated ones.")
    use_prior: bool = setting(True, "Feed the key tracks back to the network as a heatmap.")
    min_top_score: float = setting(
        0.9, "How well a detected top must fit a centre to be linked to it (η1, Eq. 4).", _MATCH
    )


@dataclass(frozen=True)
class CascadeSettings:
    """The default tracker. Its score thresholds are shares of `full_score`."""

    full_score: float = setting(
        0.0,
        "What the detector gives a person in plain view; 0 asks the model, or learns it.",
        _SHARE,
    )
    start_score: float = setting(0.72, "An unmatched detection above it starts a track.", _SHARE)
    high_score: float = setting(0.65, "Detections above it are matched first.", _SHARE)
    low_score: float = setting(0.1, "Detections below it are never used.", _SHARE)
    confirm_evidence: float = setting(
        0.5,
        "A track is published once its detections add up to this; more resists clutter.",
        (0, 10),
    )
    max_cost: float = setting(10.6, "The dearest match with a high-scored detection.", (1, 30))
    max_low_cost: float = setting(8.5, "The dearest match with a low-scored detection.", (1, 30))
    max_lost: float = setting(3.0, "How long an unseen track keeps its ID.", (0, 60), "s")
    appearance: bool = setting(True, "Where there are images, also tell people by their looks.")
    coasting: str = setting(
        "likely",
        "Which unseen tracks are published; likely ones are those whose prediction is still good.",
        choices=("likely", "all", "none"),
    )
    box_noise: float = setting(1.0, "Scales the jitter expected of the boxes.", (0.1, 10))
    motion_noise: float = setting(1.0, "Scales how freely people change course.", (0.1, 10))
    adaptive: bool = setting(True, "Learn from the scene how agile its people are.")
    track_motion: bool = setting(True, "Correct for camera motion that the tracks reveal.")
    image_motion: bool = setting(True, "Correct for camera motion that the image reveals.")


@dataclass(frozen=True)
class LooksSettings:
    """Telling people apart by their looks, where there are images."""

    max_hidden: float = setting(
        10.0, "How long someone can get their ID back by their looks.", (0, 600), "s"
    )
    rebirth: bool = setting(
        True, "The papers' systems end with rebirth by looks; off, each is as its paper has it."
    )
    min_score: float = setting(0.3, "Detections below it are not looked at.", _SHARE)
    file: str = setting("", "The network's weights; empty for the shipped.", live=False)


@dataclass(frozen=True)
class ClineSettings:
    """The key-lines paper's trackers, which count time in frames as the paper does."""

    high_score: float = setting(
        0.4, "Detections above it are trusted and start tracks (θ).", _SHARE
    )
    low_score: float = setting(0.1, "Detections below it are never used.", _SHARE)
    min_match_score: float = setting(0.2, "For matches in stages 1 and 2 (η2, Eq. 11).", _MATCH)
    min_rebirth_score: float = setting(0.2, "For matches in stage 3 (η4).", _MATCH)
    min_line_score: float = setting(0.9, "For low-scored detections (η3, Eq. 12).", _SHARE)
    min_key_score: float = setting(0.5, "For unmatched key tracks (Eq. 14).", _SHARE)
    max_key_frames: int = setting(
        8, "How long an unmatched track can stay a key track (δkey).", (0, 1000), "frames"
    )
    max_lost_frames: int = setting(
        30, "How long an unmatched track is kept (δmax); 0 turns rebirth off.", (0, 1000), "frames"
    )
    spatial: bool = setting(True, "Use the spatial distance (Eq. 8).")
    trajectory: bool = setting(True, "Use the trajectory distance (Eq. 9).")
    motion: bool = setting(True, "Use the motion distance (Eq. 10).")


@dataclass(frozen=True)
class CenterlineSettings:
    """CenterLine also reads the settings of `cline`."""

    tops: bool = setting(True, "Move the top by its own displacement, and not by the centre's.")


@dataclass(frozen=True)
class FairlineSettings:
    """FairLine also reads the settings of `cline`."""

    max_distance: float = setting(0.4, "The largest cosine distance in stage 1.", (0, 2))
    tops: bool = setting(True, "Fuse the top's embedding with the centre's.")


@dataclass(frozen=True)
class CentertrackSettings:
    """CenterTrack."""

    min_score: float = setting(0.4, "Detections above it are tracked (θ).", _SHARE)
    start_score: float = setting(0.68, "An unmatched detection above it starts a track.", _SHARE)
    heatmap_score: float = setting(0.5, "Tracks above it are fed back to the network (τ).", _SHARE)
    max_lost_frames: int = setting(
        32, "How long an unmatched track is kept (K); 0 turns rebirth off.", *_FRAMES
    )
    displacement: bool = setting(True, "Move each detection back by its displacement.")
    coast: bool = setting(True, "A lost track moves on at its last velocity.")
    public: bool = setting(
        False,
        "Run the network on frames that come with detections, and start tracks only near those.",
        live=False,
    )


@dataclass(frozen=True)
class SimpletrackSettings:
    """SimpleTrack."""

    high_score: float = setting(0.3, "Detections above it are matched first (τhigh).", _SHARE)
    low_score: float = setting(0.2, "Detections below it are never used (τlow).", _SHARE)
    start_score: float = setting(0.6, "An unmatched detection above it starts a track (ε).", _SHARE)
    max_cost: float = setting(0.8, "The dearest match in the first round.", (0, 3))
    max_low_cost: float = setting(0.4, "The dearest match in the second round.", (0, 3))
    cost: str = setting(
        "eg",
        "Embedding and GioU (Eq. 4), overlap alone, or the reward of MNT's recurrent unit.",
        choices=("eg", "iou", "rtu"),
        live=False,
    )
    embedding_weight: float = setting(1.0, "Of the cosine distance in Eq. 4 (λ1).", (0, 10))
    giou_weight: float = setting(0.5, "Of the GIoU distance in Eq. 4 (λ2).", (0, 10))
    retrieval_distance: float = setting(
        0.1, "An unmatched track this near to the map is published (εr); 0 for never.", (0, 2)
    )
    max_lost_frames: int = setting(30, "How long an unmatched track is kept.", *_FRAMES)


@dataclass(frozen=True)
class IanetSettings:
    """IANet."""

    min_score: float = setting(0.5, "Detections above it are tracked (δscore).", _SHARE)
    start_score: float = setting(0.5, "An unmatched detection above it starts a track.", _SHARE)
    max_lost_frames: int = setting(20, "How long an inactive track is kept.", *_FRAMES)
    flow: bool = setting(True, "Warp each track by the optical flow before it is regressed.")
    reactivate: bool = setting(True, "Verify the inactive tracks against the detections left.")
    distance: str = setting(
        "fusion", "The terms of Eq. 3.", choices=("fusion", "geometry", "appearance")
    )
    grnet_file: str = setting("", "Empty for NAME.grnet.npz beside the model.", live=False)
    verifier_file: str = setting("", "The Bi-RNNs' weights; empty for the shipped.", live=False)


@dataclass(frozen=True)
class MntSettings:
    """Multiple Nodes Tracking."""

    min_score: float = setting(0.3, "Detections above it are tracked.", _SHARE)
    start_score: float = setting(0.7, "A detection above it is the root of a tree.", _SHARE)
    scan_depth: int = setting(
        2, "How long a decision stays open (N of N-scan pruning).", (1, 10), "frames", live=False
    )
    max_dummies: int = setting(10, "Dummy nodes in a row that a track outlives (Nmax).", *_FRAMES)
    shown_dummies: int = setting(1, "Dummy nodes in a row that are published.", *_FRAMES)
    max_branches: int = setting(6, "The leaves that a tree keeps.", (1, 100))
    score: str = setting(
        "rtu", "What scores a node; manual is appearance times motion.", choices=("rtu", "manual")
    )
    rtu_file: str = setting("", "RTU's weights; empty for the shipped.", live=False)


@dataclass(frozen=True)
class SpatialSettings:
    """People in metres."""

    fixed_frame: str = setting(
        "", "TF frame to filter and publish poses in, with z up, such as odom; empty for none."
    )
    camera_height: float = setting(
        0.0, "Height of the camera above a flat floor; 0 if unknown.", (0, 100), "m"
    )
    camera_pitch: float = setting(
        0.0, "How far the camera looks down, where TF does not say.", (-90, 90), "degrees"
    )
    floor_from_tf: bool = setting(
        False, "The floor is the fixed frame's plane z = 0, so TF gives the camera's height."
    )
    person_height: float = setting(1.75, "The height prior.", (0.3, 3), "m")
    person_height_sigma: float = setting(0.11, "Its standard deviation.", (0.01, 1), "m")
    acceleration: float = setting(
        0.6, "How much a person's velocity drifts in a second.", (0.01, 20), "m/s"
    )
    max_depth_offset: float = setting(
        0.05, "Largest difference between the stamps of an image and its depth.", (0, 1), "s"
    )


@dataclass(frozen=True)
class NodeSettings:
    """Only the ROS node reads these."""

    input: str = setting(
        "auto",
        "What to track; auto takes `detections` while that topic has a publisher, else `image`.",
        choices=("auto", "image", "detections"),
        live=False,
    )
    lossless: bool = setting(
        False, "Queue every frame, for replay, instead of taking the newest.", live=False
    )
    stall_time: float = setting(
        2.0, "Warn after this long without a frame, or at stamps this old.", (0.1, 3600), "s"
    )
    transform_wait: float = setting(
        0.02, "Longest wait for a frame's transform or depth image.", (0, 1), "s"
    )
    trail_time: float = setting(2.0, "Length of the markers' trails.", (0, 60), "s")


@dataclass(frozen=True)
class Settings:
    """All settings. Change them through `with_values`, which checks names and values."""

    tracker: str = setting("cascade", "The association method.", choices=TRACKERS, live=False)
    model: str = setting("linenet-fast", "A shipped model's name, or a file.", live=False)
    backend: str = setting(
        "auto", "What runs the network; auto takes the fastest.", choices=BACKENDS, live=False
    )
    autostart: bool = setting(True, "The node configures and activates itself.", live=False)
    image: ImageSettings = ImageSettings()
    detector: DetectorSettings = DetectorSettings()
    cascade: CascadeSettings = CascadeSettings()
    looks: LooksSettings = LooksSettings()
    cline: ClineSettings = ClineSettings()
    centerline: CenterlineSettings = CenterlineSettings()
    fairline: FairlineSettings = FairlineSettings()
    centertrack: CentertrackSettings = CentertrackSettings()
    simpletrack: SimpletrackSettings = SimpletrackSettings()
    ianet: IanetSettings = IanetSettings()
    mnt: MntSettings = MntSettings()
    spatial: SpatialSettings = SpatialSettings()
    node: NodeSettings = NodeSettings()

    def with_values(self, values: Mapping[str, Any]) -> "Settings":
        """Return a copy with `values`, which go by dotted names such as `cascade.max_lost`."""
        settings = self
        for name, value in values.items():
            settings = replaced(settings, name, find_spec(SPECS, name).check(name, value))
        return settings

    def values(self) -> dict[str, Value]:
        """Return every setting by its dotted name."""
        return {name: attrgetter(name)(self) for name in SPECS}


@dataclass(frozen=True)
class PlayerSettings:
    """The player's parameters."""

    source: str = setting("", "A video, a folder, a bag, or a webcam's index.", live=False)
    topic: str = setting("", "The bag's image topic, if it has several.", live=False)
    camera_info_file: str = setting("", "A calibration to publish with the frames.", live=False)
    frame_id: str = setting(
        "", "The frames' frame_id; empty for a bag's own, or camera.", live=False
    )
    fixed_frame: str = setting("", "Publish a bag's camera pose in this TF frame.", live=False)
    rectified: bool = setting(False, "As the tracker's image.rectified.", live=False)
    frame_rate: float = setting(0.0, "0 for the source's own.", (0, 1000), "Hz", live=False)
    speed: float = setting(
        1.0, "Times real time; 0 for as fast as possible.", (0, 1000), live=False
    )
    loop: bool = setting(False, "Start again at the end.", live=False)
    lossless: bool = setting(False, "Wait for each frame's tracks before the next.", live=False)


PLAYER_SPECS = specs_of(PlayerSettings())
SPECS = specs_of(Settings())
