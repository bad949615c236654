"""Stamps against the times of arrival, and against the picture's turns."""

import cv2
import numpy as np
import pytest
from recordings import START, STEP, rgbd, write_bag
from support import street

from line_tracker_ros.frames import Frame
from line_tracker_ros.health.timekeeper import Timekeeper
from line_tracker_ros.io.outputs.bag import make
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.messages import nanoseconds_of, time_message
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.spatial.camera import Camera
from line_tracker_ros.tracking import Detections

SECOND = 10**9
WRONG = {
    "zero": lambda t: 0,
    "constant": lambda t: START,
    "whole seconds": lambda t: t - t % SECOND,
    "microseconds as nanoseconds": lambda t: t - t % SECOND + t % SECOND // 1000,
    "rounded seconds": lambda t: t + SECOND * (t % SECOND >= SECOND // 2),
    "no seconds": lambda t: t % SECOND,
    "a coarse clock": lambda t: t - t % (SECOND // 4),
    "milliseconds as seconds": lambda t: (t - START) * 1000,
    "set forward": lambda t: t + 500 * SECOND * (t > START + SECOND),
    "set back a little": lambda t: t - SECOND * (t > START + SECOND),
    "stopping": lambda t: min(t, START + SECOND),
}


def timings(stamps, arrivals, source="auto"):
    keeper = Timekeeper()
    return [keeper.time(int(s), int(a), source) for s, a in zip(stamps, arrivals, strict=True)]


@pytest.mark.parametrize("period", [33_000_000, 80_000_000, 200_000_000])
@pytest.mark.parametrize("name", WRONG)
def test_wrong_stamps_give_way_to_the_arrivals(name, period):
    arrivals = range(START, START + 8 * SECOND, period)
    times = timings(map(WRONG[name], arrivals), arrivals)
    steps = np.diff([time.seconds for time in times[len(times) // 2 :]])
    assert steps == pytest.approx(period / 1e9, abs=1e-4)
    assert {time.fault[:16] for time in times} == {"", "the stamps stand"}


def test_stamps_in_pairs_give_way_to_even_arrivals():
    arrivals = np.arange(40) * STEP
    times = timings(arrivals + np.arange(40) % 2 * 90_000_000, arrivals)
    assert np.diff([time.seconds for time in times[10:]]) == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(30))
def test_true_stamps_are_believed_through_delays_queues_and_losses(seed):
    random = np.random.default_rng(seed)
    period = random.choice([1 / 60, 1 / 30, 0.1, 0.2, 1])
    stamps = 100 + period * np.flatnonzero(random.random(400) > random.choice([0, 0.3]))
    delays = random.exponential(random.choice([0.001, 0.02]), len(stamps))
    delays += random.uniform(0, 2, len(stamps)) * (random.random(len(stamps)) < 0.02)
    arrivals = stamps + delays
    for row in range(1, len(stamps)):
        arrivals[row] = max(arrivals[row], arrivals[row - 1] + period / 10)
    times = timings(stamps * 1e9, arrivals * 1e9)
    assert [time.seconds for time in times] == pytest.approx(stamps, abs=1e-6)
    assert {(time.fault, time.believed) for time in times} == {("", True)}


@pytest.mark.parametrize("error", [-START, -700_000_000, 700_000_000, 500 * SECOND])
def test_one_odd_stamp_is_no_fault(error):
    arrivals = [START + n * STEP for n in range(30)]
    times = timings([t + error * (n == 9) for n, t in enumerate(arrivals)], arrivals)
    assert not any(time.fault for time in times)
    assert times[-1].seconds == pytest.approx(arrivals[-1] / 1e9, abs=1e-5)


def test_the_stamps_are_believed_again_once_they_are_sound():
    arrivals = np.arange(120) * STEP
    times = timings(arrivals * (arrivals > 3 * SECOND), arrivals)
    assert (times[20].believed, times[-1].believed, times[-1].fault) == (False, True, "")
    assert np.diff([time.seconds for time in times[5:]]) == pytest.approx(0.1)


@pytest.mark.parametrize(("back", "warns"), [(30, False), (5000, True)])
def test_a_loop_passes_and_a_clock_that_is_set_back_is_named(back, warns):
    arrivals = [START + n * STEP for n in range(50)]
    stamps = [t - back * STEP * (n >= 30) for n, t in enumerate(arrivals)]
    times = timings(stamps, arrivals)
    assert times[-1].seconds == stamps[-1] / 1e9
    assert any("went back by" in time.fault for time in times) == warns


def bag_results(folder, stamp_of, **values):
    rows = list(rgbd(30))
    for _, topic, message in rows:
        if topic.startswith("/cam"):
            stamp = stamp_of(nanoseconds_of(message.header.stamp))
            message.header.stamp = time_message(make, stamp)
    settings = Settings().with_values({"spatial.fixed_frame": "odom"} | values)
    pipeline, results = Pipeline(settings, load_model=False), []
    for frame in open_source(str(write_bag(folder, rows)), settings):
        frame.detections = Detections.from_boxes([[20 + 2 * frame.number, 40, 30, 90]], [0.9])
        results.append(pipeline.run(frame))
    return results


@pytest.mark.parametrize("name", ["zero", "rounded seconds"])
def test_a_bag_with_wrong_stamps_has_its_true_speeds_depth_and_poses(name, tmp_path, caplog):
    true = bag_results(tmp_path / "true", lambda t: t)[-1]
    wrong = bag_results(tmp_path / "wrong", WRONG[name])[-1]
    assert wrong.frame.depth == pytest.approx(true.frame.depth)
    assert wrong.frame.pose == pytest.approx(true.frame.pose, abs=1e-3)
    assert wrong.located.velocities == pytest.approx(true.located.velocities, abs=0.1)
    assert (true.faults, set(wrong.faults), caplog.text.count("stamps stand")) == (
        {},
        {"stamps"},
        1,
    )


@pytest.mark.parametrize("rate", [0.5, 2])
def test_stamps_at_another_rate_widen_the_variance_until_a_clock_is_chosen(rate, tmp_path):
    def stamp_of(time):
        return START + round(rate * (time - START))

    values = {"spatial.fixed_frame": ""}
    true = bag_results(tmp_path / "true", lambda t: t, **values)[-1].located
    result = bag_results(tmp_path / "auto", stamp_of, **values)[-1]
    assert "image.time_source" in result.faults["stamps"]
    error = (result.located.velocities - true.velocities)[0]
    assert error @ np.linalg.solve(result.located.velocity_covariances[0], error) < 2
    values["image.time_source"] = "arrivals"
    chosen = bag_results(tmp_path / "chosen", stamp_of, **values)[-1]
    assert (chosen.faults, chosen.located.velocities) == ({}, pytest.approx(true.velocities, 1e-3))


def turning(delay, rate):
    """Return the results of a camera that looks left and right at someone who stands."""
    scene, camera = street(0), Camera.nominal((320, 192))
    wide = np.array([[240, 0, 320], [0, 240, 192], [0, 0, 1.0]])
    level = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]])
    pipeline = Pipeline(Settings().with_values({"spatial.fixed_frame": "odom"}), load_model=False)
    for time in np.arange(0, 5, 1 / rate):
        yaws = 0.2 * np.sin(2.5 * np.array([time, time + delay]))
        true, stamped = (cv2.Rodrigues(np.array([0, yaw, 0]))[0] for yaw in yaws)
        warp = camera.matrix @ true.T @ np.linalg.inv(wide)
        pose, (x, _, z) = np.eye(4), warp @ (320, 192, 1)
        pose[:3, :3] = level @ stamped
        found = Detections.from_boxes([[x / z - 16, 46, 32, 100]], [0.9])
        image = cv2.warpPerspective(scene, warp, camera.size)
        yield pipeline.run(Frame(image, time, 0, found, camera=camera, pose=pose))


@pytest.mark.parametrize("rate", [5, 30])
@pytest.mark.parametrize("delay", [-0.15, 0, 0.1, 0.3])
def test_stamps_that_disagree_with_tf_in_turns_are_measured(delay, rate):
    results = list(turning(delay, rate))[3 * rate :]
    if not delay:
        assert not any(result.faults for result in results)
        return
    assert float(results[-1].faults["delay"].split("stamp_delay to ")[1][:5].strip(",")) == (
        pytest.approx(delay, abs=0.03)
    )
    for located in (result.located for result in results if len(result.tracks)):
        assert located.velocities[0, 1] ** 2 < 4 * located.velocity_covariances[0, 1, 1]


def test_stamp_delay_looks_the_pose_up_earlier(tmp_path):
    late = bag_results(tmp_path / "bag", lambda t: t + 2 * STEP, **{"image.stamp_delay": 0.2})
    assert late[10].frame.pose[0, 3] == pytest.approx(1.0)
