import pytest
from support import ROOT

from line_tracker_ros.errors import UserError
from line_tracker_ros.ros.launch_arguments import plan_camera


def plan(**arguments):
    return plan_camera(arguments, ROOT / "config")


@pytest.mark.parametrize(
    ("image", "info"),
    [
        ("/a/b/image_raw", "/a/b/camera_info"),
        ("/a/image/compressed", "/a/camera_info"),
        ("image", "camera_info"),
    ],
)
def test_camera_info_is_looked_for_beside_the_images(image, info):
    assert plan(image_topic=image).remappings["camera_info"] == info


def test_arguments_override_the_file_and_empty_ones_do_not():
    assert plan(params_file="jetson").tracker["backend"] == "tensorrt"
    assert plan(params_file="jetson", backend="torch").tracker["backend"] == "torch"


def test_a_bag_turns_simulated_time_on_unless_told_otherwise():
    assert plan(source="a.mcap").tracker["use_sim_time"] is True
    assert plan(source="a.mcap", use_sim_time="False").tracker["use_sim_time"] is False
    assert plan(source="a.mp4").tracker["use_sim_time"] is False
    both = plan(source="0", lossless="true")
    assert (both.tracker["node.lossless"], both.player["lossless"], both.player["source"]) == (
        True,
        True,
        "0",
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"tracker": "clin"}, "did you mean 'cline'"),
        ({"rviz": "maybe"}, "true or false"),
        ({"params_file": "x"}, "cannot read x"),
    ],
)
def test_a_wrong_argument_names_its_cause(arguments, cause):
    with pytest.raises(UserError, match=cause):
        plan(**arguments)
