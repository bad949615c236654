"""What the launch files would start, worked out without ROS."""

import pytest
import yaml
from support import ROOT

from line_tracker_ros.errors import UserError
from line_tracker_ros.ros.launch.arguments import ARGUMENTS
from line_tracker_ros.ros.launch.plan import MergePlan, plan_cameras, plan_merge, plan_tracker
from line_tracker_ros.ros.launch.scope import Scope
from line_tracker_ros.visualization.markers import UPRIGHT_FRAME

CONFIG = ROOT / "config"


def plan(**arguments):
    return plan_tracker(Scope(arguments, included=False), CONFIG)[0]


def include(parent, planner=plan_tracker, **arguments):
    """Return the first plan and the warnings. As in launch, the arguments stay in the parent."""
    parent.update(arguments)
    scope = Scope(parent, included=True)
    return planner(scope, CONFIG)[0], "\n".join(scope.warnings)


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
    assert plan(params_file="jetson").tracker["model"] == "linenet-accurate"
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
        ({"params_file": "~no_such_user/x"}, "cannot read ~no_such_user"),
        ({"namespace": "my-robot"}, "not a valid namespace"),
        ({"tf_topic": "a b"}, "not a topic name"),
    ],
)
def test_a_wrong_argument_names_its_cause(arguments, cause):
    with pytest.raises(UserError, match=cause):
        plan(**arguments)


def test_the_fixed_frame_and_the_tf_topics_reach_every_node():
    made = plan(
        fixed_frame="odom", tf_topic="tf", tf_static_topic="tf_static", source="a.mcap", rviz="1"
    )
    assert made.tracker["spatial.fixed_frame"] == made.player["fixed_frame"] == "odom"
    assert made.rviz.arguments[-2:] == ["-f", "odom"]
    assert made.rviz.remappings["tracks/markers_upright"] == "tracks/markers"
    assert made.rviz.parameters == {"use_sim_time": True}
    for remappings in (made.remappings, made.rviz.remappings):
        assert (remappings["/tf"], remappings["/tf_static"]) == ("tf", "tf_static")


def test_without_a_setting_rviz_shows_the_upright_markers_in_their_frame():
    rviz = plan(rviz="true").rviz
    layout = CONFIG / "tracker.rviz"
    assert (rviz.arguments, rviz.remappings, rviz.parameters) == (["-d", str(layout)], {}, {})
    manager = yaml.safe_load(layout.read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == UPRIGHT_FRAME
    assert "tracks/markers_upright" in [
        d["Topic"]["Value"] for d in manager["Displays"] if "Topic" in d
    ]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("model", "waffle"),
        ("model", __file__),
        ("model", "yolov8m.pt"),
        ("tracker", "bytetrack.yaml"),
        ("backend", "gazebo"),
        ("source", "simulation"),
        ("rviz", "/opt/robot/view.rviz"),
        ("loop", "3"),
        ("autostart", "auto"),
        ("namespace", "<robot>"),
        ("depth_topic", "a b"),
        ("params_file", "missing.yaml"),
    ],
)
def test_an_include_ignores_a_neighbours_value(name, value):
    parent = {name: value}
    made, warnings = include(parent)
    assert made == plan()
    assert f"ignoring {name}" in warnings
    assert parent == {name: value}


def test_an_include_takes_empty_values_as_defaults_and_sets_none():
    assert include(dict.fromkeys(ARGUMENTS, "")) == (plan(), "")
    include(parent := {})
    assert parent == {}


@pytest.mark.parametrize("model", ["linenet-accurate", "hf:owner/name", "missing.onnx"])
def test_an_include_keeps_a_model_that_is_meant_for_the_tracker(model):
    assert include({}, model=model) == (plan(model=model), "")


@pytest.mark.parametrize(
    ("text", "values", "warning"),
    [
        ("amcl: {ros__parameters: {alpha1: 0.2}}", {}, "sets nothing"),
        ("{% if slam %}\namcl: [", {}, "not valid YAML"),
        ("/**: {ros__parameters: {radius: 1, use_sim_time: on}}", {"use_sim_time": True}, "radius"),
    ],
)
def test_only_an_include_accepts_a_file_for_other_nodes(tmp_path, text, values, warning):
    (file := tmp_path / "robot.yaml").write_text(text)
    made, warnings = include({}, params_file=str(file))
    assert made.tracker == values
    assert warning in warnings
    with pytest.raises(UserError, match=r"robot\.yaml"):
        plan(params_file=str(file))


@pytest.mark.parametrize(
    "text",
    [
        "line_tracker: {ros__parameters: {trakcer: cline}}",
        "/**: {ros__parameters: {tracker: clin}}",
        "line_tracker:\n  ros__parameters: [",
    ],
)
def test_an_include_still_refuses_a_fault_in_the_trackers_own_parameters(tmp_path, text):
    (file := tmp_path / "robot.yaml").write_text(text)
    with pytest.raises(UserError, match=r"robot\.yaml, line"):
        include({}, params_file=str(file))


@pytest.mark.parametrize(
    ("section", "applies"), [("/robot1/front", True), ("/front", True), ("/robot2/front", False)]
)
def test_a_files_sections_follow_the_pushed_namespace(tmp_path, section, applies):
    file = tmp_path / "robot.yaml"
    file.write_text(f"{section}/line_tracker: {{ros__parameters: {{tracker: cline}}}}")
    made, _ = include({"ros_namespace": "/robot1"}, namespace="front", params_file=str(file))
    assert made.tracker == ({"tracker": "cline"} if applies else {})


@pytest.mark.parametrize(
    ("pushed", "given", "added"),
    [
        ("/robot1", "robot1", ""),
        ("/fleet/robot1/perception", "fleet/robot1", ""),
        ("/robot1", "front", "front"),
        ("/robot12", "robot1", "robot1"),
        ("/robot1", "/robot1", "/robot1"),
    ],
)
def test_a_pushed_namespace_is_not_added_again(pushed, given, added):
    parent = {"ros_namespace": pushed, "namespace": given}
    assert include(dict(parent))[0].namespace == added
    assert include(parent, plan_cameras)[0].namespace == (f"{added}/front" if added else "front")


@pytest.mark.parametrize("root", ["/", ""])
def test_a_second_camera_takes_nothing_of_the_first_unless_it_is_passed_again(root):
    first = {f"{name}_topic": f"{root}front/{name}" for name in ("camera_info", "depth")}
    first |= {"detections_topic": "boxes", "source": "0", "camera_info_file": "front.yaml"}
    include(parent := {}, image_topic=f"{root}front/image", **first)
    second, warnings = include(parent, image_topic=f"{root}rear/image")
    assert second == plan(image_topic=f"{root}rear/image")
    assert len(warnings.splitlines()) == len(first)
    assert {name: parent[name] for name in first} == first
    assert include(parent, **first) == (plan(image_topic=f"{root}rear/image", **first), "")


def test_a_second_include_shares_what_fits_its_camera():
    include(
        parent := {"tracker": "cline", "depth_topic": "aligned"}, namespace="a", image_topic="i"
    )
    second, warnings = include(parent, namespace="b")
    assert (second.tracker, second.remappings["depth"]) == ({"tracker": "cline"}, "aligned")
    assert not warnings
    include(parent := {}, namespace="a", depth_topic="/camera/depth")
    assert include(parent, namespace="b")[0].remappings["depth"] == "/camera/depth"


def test_a_second_include_does_not_publish_in_the_first_ones_namespace():
    include(parent := {}, namespace="rear", image_topic="/rear/image")
    assert include(parent, image_topic="/front/image")[0].namespace == ""


def test_several_cameras_do_not_take_an_earlier_includes_topics():
    include(parent := {}, image_topic="/head/image", depth_topic="/head/depth", source="0")
    assert include(parent, plan_cameras)[0] == plan(namespace="front", image_topic="image_raw")


def test_several_cameras_follow_namespace_and_autostart():
    given = {"cameras": "a, b,a,/c", "namespace": "robot", "autostart": "false"}
    plans = plan_cameras(Scope(given, included=False), CONFIG)
    assert [made.namespace for made in plans] == ["robot/a", "robot/b", "/c"]
    assert all(made.tracker == {"autostart": False} for made in plans)


def merge_plan(**arguments):
    scope = Scope(arguments, included=False)
    return plan_merge(scope, plan_cameras(scope, CONFIG)), "".join(scope.warnings)


def test_cameras_are_merged_only_with_a_fixed_frame():
    assert merge_plan() == merge_plan(fixed_frame="odom", merge="false") == (None, "")
    given = {"ros_namespace": "/site", "namespace": "robot", "use_sim_time": "true"}
    expected = {"cameras": "/site/robot/a,/b", "fixed_frame": "odom", "use_sim_time": True}
    assert merge_plan(cameras="a,/b", fixed_frame="odom", **given)[0] == MergePlan(
        "robot", expected
    )


def test_the_merge_node_never_publishes_on_a_cameras_topic():
    made, warning = merge_plan(cameras="/robot,rear", namespace="robot", fixed_frame="odom")
    assert made is None
    assert "already publishes in /robot" in warning


@pytest.mark.parametrize("rear", ["map", "odom"])
def test_a_parameter_file_must_give_every_camera_the_same_fixed_frame(tmp_path, rear):
    sections = {
        f"/{name}/line_tracker": {"ros__parameters": {"spatial.fixed_frame": frame}}
        for name, frame in (("front", "map"), ("rear", rear))
    }
    (params := tmp_path / "a.yaml").write_text(yaml.dump(sections))
    made, warning = merge_plan(params_file=str(params))
    assert (made is None) == ("same fixed frame" in warning) == (rear != "map")


@pytest.mark.parametrize(
    ("planner", "name", "cause"),
    [
        (plan_tracker, "fixed_fram", "did you mean 'fixed_frame'"),
        (plan_tracker, "image", "image_topic"),
        (plan_tracker, "cameras", "only cameras.launch.py takes it"),
        (plan_tracker, "detector.input_scale", "set it in a params_file"),
        (plan_cameras, "camera", "did you mean 'cameras'"),
        (plan_cameras, "source", "only tracker.launch.py takes it"),
    ],
)
def test_an_unknown_argument_is_a_warning_unless_it_may_be_a_parents(planner, name, cause):
    planner(scope := Scope({name: "x", "launch-prefix": "nice"}, included=False), CONFIG)
    (warning,) = scope.warnings
    assert warning.startswith(f"ignoring {name}: ")
    assert cause in warning
    assert include({name: "x"}, planner)[1] == ""
