"""Two overlapping crops of a real video, as two cameras with LineNet. This needs no ROS."""

from itertools import islice

import numpy as np
from bodies import camera_pose
from scipy.optimize import linear_sum_assignment
from track_messages import track_array

from line_tracker_ros.frames import Frame
from line_tracker_ros.io.outputs.schemas import make
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.ros.merge.merged_tracks import MergedTracks
from line_tracker_ros.settings import Settings
from line_tracker_ros.settings.merge import MergeSettings
from line_tracker_ros.spatial.camera import Camera

FRAMES, CROPS = 80, {"left": (0, 480), "right": (320, 768)}
# A rough calibration is enough, since both crops share it.
MATRIX = np.array([[1190.0, 0, 384], [0, 1190, 288], [0, 0, 1]])
POSE = camera_pose(height=7.0, pitch=16.5)


def track_crops(folder, crops, frames=FRAMES):
    """Return each frame's TrackArray messages by camera."""
    settings = Settings().with_values({"spatial.fixed_frame": "map"})
    pipelines, messages = {name: Pipeline(settings) for name in crops}, []
    for frame in islice(open_source(str(folder / "video.mp4"), settings, frame_rate=7), frames):
        messages.append({})
        for name, (left, right) in crops.items():
            matrix = MATRIX - [[0, 0, left], [0, 0, 0], [0, 0, 0]]
            camera = Camera((right - left, 576), matrix, cropped=True)
            crop = Frame(frame.image[:, left:right].copy(), frame.stamp, camera=camera, pose=POSE)
            messages[-1][name] = track_array(make, pipelines[name].run(crop))
    return messages


def merge(messages):
    merged = MergedTracks(make, MergeSettings(fixed_frame="map"))
    outputs = [merged.update(*entry) for frame in messages for entry in frame.items()]
    return [[(track.id, track) for track in output.tracks] for output in outputs if output]


def unmerged(messages):
    return [[((name, t.id), t) for name, m in each.items() for t in m.tracks] for each in messages]


def idf1(folder, frames):
    """A track matches a labelled person if its position projects into their box."""
    labels = np.loadtxt(folder / "gt/gt.txt", delimiter=",")
    labels = labels[labels[:, 0] <= len(frames)]
    names = list(dict.fromkeys(name for tracks in frames for name, _ in tracks))
    hits = np.zeros((int(labels[:, 1].max()) + 1, len(names)))
    for number, tracks in enumerate(frames, 1):
        rows = labels[labels[:, 0] == number]
        for name, track in tracks:
            point = track.pose.pose.position
            pixel = MATRIX @ (([point.x, point.y, point.z] - POSE[:3, 3]) @ POSE[:3, :3])
            offsets = pixel[:2] / pixel[2] - rows[:, 2:4]
            inside = ((offsets > 0) & (offsets < rows[:, 4:6])).all(axis=1)
            hits[rows[inside, 1].astype(int), names.index(name)] += 1
    matched = hits[linear_sum_assignment(hits, maximize=True)].sum()
    return 200 * matched / (len(labels) + sum(map(len, frames)))


def test_people_who_cross_from_one_crop_to_the_other_keep_their_ids(shared):
    folder = shared / "data/video/PETS09-S2L1"
    messages = track_crops(folder, CROPS)
    together, apart = idf1(folder, merge(messages)), idf1(folder, unmerged(messages))
    assert together > max(apart + 5, 70)
