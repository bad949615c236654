"""A simulated robot drives on the node's topics. Its clock moves on only when a frame is done."""

import cmath

import numpy as np
import pytest
import yaml
from room import CAMERA, RATE, Base, crossing_walkers
from scipy.spatial.transform import Rotation
from support import ROOT

with_and_without_tf = pytest.mark.parametrize("fixed_frame", ["", "odom"], ids=["no_tf", "odom"])


class Simulation:
    """Publishes the clock, the camera and TF, and keeps the robot's own odometry."""

    def __init__(self, rig, fixed_frame):
        from line_tracker_ros.ros.images import camera_info_message

        if fixed_frame:
            pytest.importorskip("tf2_ros")
        self.rig, self.fixed_frame, self.base, self.number = rig, fixed_frame, Base(), 0
        rig.epoch = 100.0
        values = {"spatial__fixed_frame": fixed_frame, "node__transform_wait": 1.0}
        rig.start(
            {"/clock": "clock", "/tf": "tf"},
            use_sim_time=True,
            node__lossless=True,
            node__stall_time=60.0,
            **(values if fixed_frame else {}),
        )
        rig.publish("camera_info", camera_info_message(CAMERA, rig.header(0)))

    def show(self, people):
        """Send the next frame, and return its tracks, which only pace the simulation."""
        from line_tracker_ros.ros.images import image_message
        from line_tracker_ros.ros.runtime import make

        self.number += 1
        self.header = header = self.rig.header(self.number)
        self.rig.publish("clock", make("rosgraph_msgs/Clock", clock=header.stamp), 1)
        if self.fixed_frame:
            link = make("geometry_msgs/TransformStamped", child_frame_id="optical")
            link.header.stamp, link.header.frame_id = header.stamp, self.fixed_frame
            shift, turn = link.transform.translation, link.transform.rotation
            pose = self.base.camera_pose
            shift.x, shift.y, shift.z = pose[:3, 3].tolist()
            turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(pose[:3, :3]).as_quat().tolist()
            self.rig.publish("tf", make("tf2_msgs/TFMessage", transforms=[link]))
        return self.rig.track(image_message(self.base.view(people), header)).tracks

    def this_frames(self, heard):
        self.rig.wait(lambda: heard and heard[-1].header.stamp == self.header.stamp)
        assert heard[-1].header.frame_id == (self.fixed_frame or "optical")
        return heard[-1]

    def on_floor(self, points):
        """Return (n, 3) published points as places in the room, and heights."""
        if not self.fixed_frame:
            points = points @ self.base.camera_pose[:3, :3].T + self.base.camera_pose[:3, 3]
        return points[:, 0] + 1j * points[:, 1], points[:, 2]


@with_and_without_tf
def test_a_robot_follows_one_of_three_crossing_walkers_for_two_minutes(rig, fixed_frame):
    poses = rig.listen("geometry_msgs/PoseStamped", "target/pose")
    world = Simulation(rig, fixed_frame)
    for _ in range(5):
        assert world.show(crossing_walkers(0))
    answer = rig.call("std_srvs/Trigger", "select_target")
    assert answer.success, answer.message
    base, silent, gaps, distances, errors = world.base, 0, 0, [], []
    for number in range(120 * RATE):
        people = crossing_walkers(number / RATE)
        tracks = world.show(people)
        distances.append(abs(people[0] - base.place))
        if any(track.id == int(answer.message) and track.state == 0 for track in tracks):
            point = world.this_frames(poses).pose.position
            (goal,), _ = world.on_floor(np.array([[point.x, point.y, point.z]]))
            errors.append([abs(goal - person) for person in people])
            silent = 0
        else:
            silent += 1
            gaps += silent == 3
        place = base.relative(goal)
        speed = min(max(1.0 * (abs(place) - 1.6), 0), 1.0)
        base.drive(*((speed, 2 * cmath.phase(place)) if silent < 5 else (0, 0)))
    errors = np.array(errors)
    assert len(poses) == len(errors), "nothing comes while the target is not detected"
    assert gaps >= 8, "the others hide the target again and again"
    assert len(errors) > 0.8 * 120 * RATE
    assert errors[:, 0].max() < 0.7, "no pose is of someone else"
    assert np.median(errors[:, 0]) < 0.15
    assert 1.3 < min(distances) < max(distances) < 3.5


@with_and_without_tf
def test_a_robot_brakes_for_a_person_who_steps_in_front_of_it_and_then_drives_on(rig, fixed_frame):
    """It stops by the rule that config/nav2/collision_monitor.yaml sets."""
    text = (ROOT / "config/nav2/collision_monitor.yaml").read_text()
    monitor = yaml.safe_load(text)["collision_monitor"]["ros__parameters"]
    zone, source = monitor["PeopleStop"], monitor["people"]
    clouds = rig.listen("sensor_msgs/PointCloud2", source["topic"], best_effort=True)
    world = Simulation(rig, fixed_frame)
    base, speeds, distances = world.base, [], []
    for number in range(14 * RATE):
        seconds = number / RATE
        # They walk into its way from the left, stand there for five seconds, and walk on.
        person = complex(4, max(3 - 1.2 * (seconds - 1), 0) - 1.2 * max(seconds - 8.5, 0))
        world.show([person if seconds > 1 else None])
        points = np.frombuffer(world.this_frames(clouds).data, np.float32).reshape(-1, 3)
        assert seconds > 1 or not len(points)
        places, heights = world.on_floor(points)
        low = (source["min_height"] <= heights) & (heights <= source["max_height"])
        inside = np.count_nonzero(low & (np.abs(places - base.place) < zone["radius"]))
        base.drive(0 if inside >= zone["min_points"] else 0.6, 0)
        speeds.append(base.speed)
        distances.append(abs(person - base.place))
    assert speeds[2 * RATE] == pytest.approx(0.6)
    assert max(speeds[7 * RATE : 8 * RATE]) == 0, "without braking it would hit them at 6.9 s"
    assert min(distances) > 0.6
    assert speeds[-1] == pytest.approx(0.6)
    assert base.place.real > 4


@with_and_without_tf
@pytest.mark.parametrize("steps_aside", [False, True], ids=["walker", "steps out of view"])
def test_a_robot_that_reads_only_the_proximity_passes_people_slowly(rig, fixed_frame, steps_aside):
    heard = rig.listen("line_tracker_ros/Proximity", "tracks/proximity")
    world, rows, person = Simulation(rig, fixed_frame), [], 5 + 0j if steps_aside else 9 + 1j
    base = world.base
    for _ in range(16 * RATE):
        if not steps_aside:
            person -= 0.8 / RATE
        elif person.real - base.place.real < 1.3 and person.imag < 1.1:
            person += 1j / RATE
        world.show([person])
        rig.wait(lambda: any(m.header.stamp == world.header.stamp for m in heard[-9:]))
        near = next(m for m in heard[-9:] if m.header.stamp == world.header.stamp)
        base.speed = min(base.speed, 0.8 * near.speed_factor)
        base.drive(0.8 * near.speed_factor, 0)
        place = base.relative(person)
        rows.append((abs(place), base.speed, near.id, abs(place.imag) > place.real > 0))
    distances, speeds, ids, beside = np.array(rows).T
    assert (speeds[RATE], speeds[-1]) == (0.8, 0.8)
    assert (base.place.real > person.real + 1, distances.min() > 0.6) == (True, True)
    left = np.flatnonzero(beside)[0]
    assert ids[left : left + 8].all(), "they are held after they leave the picture"
    assert speeds[left - 3 : left + 5].max() < 0.7


@with_and_without_tf
def test_a_robot_follows_its_target_round_a_pillar(rig, fixed_frame):
    poses = rig.listen("geometry_msgs/PoseStamped", "target/predicted_pose")
    statuses = rig.listen("line_tracker_ros/TargetStatus", "target/status")
    world, pillar, states, gaps = Simulation(rig, fixed_frame), 3.2 + 0.55j, [], []
    base = world.base
    for _ in range(5):
        world.show([3 + 0j])
    assert rig.call("std_srvs/Trigger", "select_target").success
    for number in range(10 * RATE):
        walked = 0.6 * number / RATE
        person = 3 + min(walked, 1.2) + 1j * max(walked - 1.2, 0)
        behind = (pillar - base.place) / (person - base.place)
        hidden = 0 < behind.real < 1 and abs(behind.imag * (person - base.place)) < 0.17
        world.show([None if hidden else person])
        point = world.this_frames(poses).pose.position
        rig.wait(lambda: statuses and statuses[-1].header.stamp == world.header.stamp)
        (goal,), _ = world.on_floor(np.array([[point.x, point.y, point.z]]))
        place = base.relative(goal)
        base.drive(min(max(abs(place) - 2.2, 0), 0.8), 2 * cmath.phase(place))
        states.append(statuses[-1].state), gaps.append(abs(person - base.place))
    assert (set(states), states.count(2) >= 5, states[-1]) == ({1, 2}, True, 1)
    assert (statuses[-1].id, max(gaps) < 3.3) == (1, True)
