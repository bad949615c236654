"""In a bag of several robots with the same frame names, each camera gets its own TF."""

import pytest
from recordings import rgbd, transform, write_bag

from line_tracker_ros.io.sources import open_source
from line_tracker_ros.settings import Settings

ODOM = Settings().with_values({"spatial.fixed_frame": "odom"})


def robot(space, y, tf=None, without=()):
    for n, topic, message in rgbd(3):
        if topic == "/tf":
            message = transform(n, "odom", "base", [0, y, 0], [0, 0, 0, 1])
        if not any(part in topic for part in without):
            yield n, (tf if tf is not None and "/tf" in topic else space) + topic, message


def frames(tmp_path, space, *robots):
    messages = sorted((message for each in robots for message in each), key=lambda m: m[0])
    bag = tmp_path / "bag" if (tmp_path / "bag").exists() else write_bag(tmp_path / "bag", messages)
    return list(open_source(bag, ODOM, topic=f"{space}/cam/color/image_raw"))


@pytest.mark.parametrize(
    "spaces", [("/r1", "/r2"), ("/r1", "/r10"), ("", "/r2"), ("/fleet/a", "/fleet/b", "/fleet")]
)
def test_each_camera_has_its_own_robots_pose(tmp_path, caplog, spaces):
    robots = [list(robot(space, y)) for y, space in enumerate(spaces)]
    for y, space in enumerate(spaces):
        assert [frame.pose[1, 3] for frame in frames(tmp_path, space, *robots)] == [y] * 3
    assert "WARNING" not in caplog.text


def test_what_a_robot_lacks_is_not_taken_from_another(tmp_path):
    parked = [m for m in robot("/fleet/a", 0, without=["aligned"]) if not m[1].endswith("/tf")]
    found = frames(tmp_path, "/fleet/a", parked, robot("/fleet/b", 5))
    assert [(frame.pose, frame.depth) for frame in found] == [(None, None)] * 3


@pytest.mark.parametrize(("space", "static"), [("/r1", "/r1"), ("", "/driver")])
def test_one_robots_tree_may_be_spread_over_namespaces(tmp_path, space, static):
    spread = [(n, static + t if "static" in t else t, m) for n, t, m in robot(space, 2, tf="")]
    assert [frame.pose[1, 3] for frame in frames(tmp_path, space, spread)] == [2] * 3


def test_a_camera_that_could_be_on_either_robot_gives_a_warning(tmp_path, caplog):
    frames(tmp_path, "", robot("", 1, tf="/a"), robot("/b", 2, without=["cam"]))
    assert "may belong to /a/tf or /b/tf" in caplog.text
