"""Located people in another coordinate frame."""

from scipy.spatial.transform import Rotation

from line_tracker_ros.arrays import Floats
from line_tracker_ros.spatial.locator import Located


def reframed(located: Located, pose: Floats) -> Located:
    """Return the same people in the frame in which their present frame has this 4x4 pose."""
    turn, orientations = pose[:3, :3], located.orientations
    if len(located):
        orientations = (Rotation.from_matrix(turn) * Rotation.from_quat(orientations)).as_quat()
    up = turn.dot(located.up)
    return located.replace(
        positions=located.positions @ turn.T + pose[:3, 3],
        velocities=located.velocities @ turn.T,
        position_covariances=turn @ located.position_covariances @ turn.T,
        velocity_covariances=turn @ located.velocity_covariances @ turn.T,
        orientations=orientations,
        up=tuple(up.tolist()),
        floor_level=located.floor_level + float(up.dot(pose[:3, 3])),
    )
