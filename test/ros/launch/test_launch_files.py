"""The launch files under the real `ros2 launch`, alone and included in a robot's launch file."""

import re
import shutil
import signal
import subprocess

import pytest
from bodies import camera_pose
from support import CALIBRATION, ROOT, SIZE, paint, walkers, write_video

pytest.importorskip("launch_ros", reason="launch_ros is not installed")

ROBOT = """
import sys
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace

def ours(file="tracker", **arguments):
    path = get_package_share_directory("line_tracker_ros") + f"/launch/{{file}}.launch.py"
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def neighbour(**defaults):
    '''Declares its arguments as Nav2's bring-up does, prints them, and keeps running.'''
    words = [[name, "=", LaunchConfiguration(name)] for name in defaults]
    code = "import sys, time; print('neighbour:', *sys.argv[1:], flush=True); time.sleep(300)"
    return [
        *(DeclareLaunchArgument(name, default_value=value) for name, value in defaults.items()),
        ExecuteProcess(cmd=[sys.executable, "-c", code, *words], name="neighbour", output="screen"),
    ]

def generate_launch_description():
    return LaunchDescription([{actions}])
"""


def ros2_launch(rig, *words, **arguments):
    command = [shutil.which("ros2"), "launch", *map(str, words)]
    command += [f"{name}:={value}" for name, value in ({"model": rig.model} | arguments).items()]
    # A test run in a shell's background would pass on that Ctrl-C is ignored.
    rig.stack.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen(
        command, stdout=rig.log_file, stderr=rig.log_file, stdin=subprocess.DEVNULL
    )
    rig.stack.callback(process.wait, 30)
    rig.stack.callback(process.send_signal, signal.SIGINT)
    return process


def launch(rig, file="tracker", **arguments):
    arguments.setdefault("namespace", rig.namespace)
    return ros2_launch(rig, "line_tracker_ros", f"{file}.launch.py", **arguments)


def status(rig, process):
    rig.wait(lambda: process.poll() is not None, 90)
    return process.returncode


def started(rig, count=1):
    rig.wait(lambda: rig.log.count("tracking what arrives") >= count, 90)


def subscribed(rig, namespace):
    """Return the absolute topics that the tracker in this namespace listens to."""

    def topics():
        if ("line_tracker", namespace) not in rig.node.get_node_names_and_namespaces():
            return None
        found = dict(rig.node.get_subscriber_names_and_types_by_node("line_tracker", namespace))
        return set(found) if any("image" in name for name in found) else None

    return rig.wait(topics)


@pytest.fixture
def robot(rig, tmp_path):
    def run(actions, **arguments):
        (file := tmp_path / "robot.launch.py").write_text(ROBOT.format(actions=actions))
        return ros2_launch(rig, file, **arguments)

    return run


@pytest.fixture
def video(tmp_path):
    return write_video(tmp_path / "a b.mp4", [paint(walkers(n)) for n in range(10)])


def test_a_source_is_played_into_the_tracker_and_then_the_launch_ends(
    rig, video, tmp_path, monkeypatch
):
    (tmp_path / "camera.yaml").write_text(CALIBRATION)
    monkeypatch.setenv("HOME", str(tmp_path))
    given = {"lossless": "true", "params_file": "webcam", "tracker": "cline"}
    assert status(rig, launch(rig, source=video, camera_info_file="~/camera.yaml", **given)) == 0
    assert "played 10 frames" in rig.log
    assert [(t.id, t.range_source) for t in rig.tracks[-1].tracks] == [(1, 3), (2, 3)]
    assert {entry.key: entry.value for entry in rig.status().values}["tracker"] == "cline"


def test_every_pass_of_a_looped_bag_is_in_the_fixed_frame(rig, tmp_path):
    pytest.importorskip("tf2_ros")
    recordings = pytest.importorskip("recordings")
    bag = recordings.write_bag(tmp_path / "bag", recordings.rgbd(10))
    launch(rig, source=bag, loop="true", lossless="true", fixed_frame="odom", tf_topic="tf")
    rig.wait(lambda: len(rig.tracks) > 30, 90)
    assert [message.pose_frame_id for message in rig.tracks[:31]] == ["odom"] * 31


@pytest.mark.parametrize("wrong", [{"model": "missing.onnx"}, {"source": "missing.mp4"}])
def test_a_node_that_fails_ends_the_launch_with_status_1(rig, video, wrong):
    assert status(rig, launch(rig, **{"source": video} | wrong)) == 1
    assert "does not exist" in rig.log


def test_a_wrong_argument_starts_nothing(rig):
    assert status(rig, launch(rig, tracker="clin")) == 1
    assert "did you mean 'cline'" in rig.log
    assert "process started" not in rig.log


def test_a_missing_rviz_starts_nothing(rig):
    from ament_index_python.packages import get_packages_with_prefixes

    if "rviz2" in get_packages_with_prefixes():
        pytest.skip("rviz2 is installed")
    assert status(rig, launch(rig, rviz="true")) == 1
    assert "needs the package rviz2" in rig.log
    assert "process started" not in rig.log


def test_show_args_lists_the_arguments(rig):
    assert status(rig, ros2_launch(rig, "-s", "line_tracker_ros", "cameras.launch.py")) == 0
    assert {"cameras", "fixed_frame", "tf_topic"} <= set(re.findall(r"'(\w+)':", rig.log))


def test_each_camera_gets_a_tracker_below_the_namespace(rig):
    rear = rig.listen("line_tracker_ros/TrackArray", "rear/tracks")
    launch(rig, "cameras", cameras=f"{rig.namespace},rear")
    started(rig, 2)
    assert rig.ids(rig.image(0), topic="image_raw") == [1, 2]
    rig.wait(lambda: rig.publish("rear/image_raw", rig.image(0, walkers(0)[:1])) or rear)
    assert len(rear[-1].tracks) == 1


def test_cameras_with_a_fixed_frame_publish_one_merged_topic(rig):
    pytest.importorskip("tf2_ros")
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from line_tracker_ros.frames import Frame
    from line_tracker_ros.messages import transform_message
    from line_tracker_ros.ros.images import camera_info_message
    from line_tracker_ros.ros.runtime import make
    from line_tracker_ros.spatial.camera import Camera

    heard = {name: rig.listen("line_tracker_ros/TrackArray", f"{name}/tracks") for name in "ab"}
    static = f"{rig.namespace}/tf_static"
    process = launch(rig, "cameras", cameras="a,b", fixed_frame="odom", tf_static_topic=static)
    started(rig, 2)
    link = transform_message(make, Frame(None, 0), "odom", "optical", camera_pose())
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.publish(static, make("tf2_msgs/TFMessage", transforms=[link]), latched)
    for n in range(12):
        for name in heard:
            info = camera_info_message(Camera.nominal(SIZE), rig.header(n))
            rig.publish(f"{name}/camera_info", info)
            rig.publish(f"{name}/image_raw", rig.image(n))
        rig.spin(0.1)
    last = rig.header(11).stamp
    rig.wait(lambda: all(m and m[-1].header.stamp == last for m in (rig.tracks, *heard.values())))
    assert [len(messages[-1].tracks) for messages in heard.values()] == [2, 2]
    assert (rig.tracks[-1].pose_frame_id, len(rig.tracks[-1].tracks)) == ("odom", 2)
    process.send_signal(signal.SIGINT)
    assert status(rig, process) == 0


def test_the_merge_node_ends_with_the_last_tracker(rig):
    assert status(rig, launch(rig, "cameras", fixed_frame="odom", model="missing.onnx")) == 1
    assert "merge_node" in rig.log


def test_cameras_wait_for_a_lifecycle_manager_on_request(rig):
    launch(rig, "cameras", cameras="front", autostart="false")
    assert rig.wait(rig.status, 90).message == "not active"


@pytest.mark.parametrize("order", ["{ours}, *{nav2}", "*{nav2}, {ours}"])
def test_the_tracker_and_nav2_each_keep_their_own_values(rig, robot, tmp_path, order):
    (params := tmp_path / "nav2.yaml").write_text("amcl:\n  ros__parameters:\n    alpha1: 0.2\n")
    nav2 = f"neighbour(params_file='{params}', autostart='true', use_sim_time='false', rviz='a')"
    ours = f"PushRosNamespace('{rig.namespace}'), ours()"
    process = robot(order.format(ours=ours, nav2=nav2), image_topic="image")
    started(rig)
    assert rig.ids(rig.image(0)) == [1, 2]
    assert f"neighbour: params_file={params} autostart=true use_sim_time=false rviz=a" in rig.log
    process.send_signal(signal.SIGINT)
    assert status(rig, process) == 0


def test_a_second_include_does_not_take_the_first_cameras_depth(rig, robot):
    def camera(name, more=""):
        space = f"{rig.namespace}/{name}"
        return f"ours(namespace='{space}', image_topic='{space}/image', {more})"

    depth = f"{rig.namespace}/aligned"
    given = f"depth_topic='{depth}'"
    robot(", ".join([camera("front", given), camera("rear"), camera("again", given)]))
    started(rig, 3)
    names = ("front", "rear", "again")
    assert [depth in subscribed(rig, f"{rig.namespace}/{n}") for n in names] == [True, False, True]


def test_a_pushed_namespace_does_not_double_and_tf_can_follow_it(rig, robot):
    pytest.importorskip("tf2_ros")
    given = "fixed_frame='odom', tf_topic='tf', tf_static_topic='tf_static'"
    robot(
        f"GroupAction([PushRosNamespace(LaunchConfiguration('namespace')), ours({given})])",
        namespace=rig.namespace.lstrip("/"),
    )
    started(rig)
    expected = {f"{rig.namespace}/tf", f"{rig.namespace}/tf_static"}
    rig.wait(lambda: expected <= subscribed(rig, rig.namespace))


def test_a_tracker_that_fails_or_ends_leaves_its_neighbours_running(rig, robot, video, tmp_path):
    (params := tmp_path / "a.yaml").write_text("line_tracker: {ros__parameters: {tracker: clin}}")
    cases = [f"params_file='{params}'", "model='missing.onnx'", f"source='{video}'"]
    groups = [f"GroupAction([ours(namespace='{rig.namespace}', {case})])" for case in cases]
    process = robot(", ".join([*groups, "*neighbour(map='m')"]), image_topic="image")
    rig.wait(lambda: rig.log.count("finished cleanly") == 2 and "exit code 2" in rig.log, 90)
    assert "did you mean 'cline'" in rig.log
    assert not rig.spin(1, lambda: process.poll() is not None or "process[neighbour" in rig.log)
    process.send_signal(signal.SIGINT)
    assert status(rig, process) == 1


def test_the_manuals_include_keeps_the_parents_values_out(rig, tmp_path):
    manual = (ROOT / "docs/robot.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?GroupAction.*?)```", manual, re.DOTALL)
    (file := tmp_path / "robot.launch.py").write_text(code.replace("robot1", rig.namespace))
    ros2_launch(rig, file, model="missing.onnx", autostart="false", namespace="other")
    started(rig)
    assert f"{rig.namespace}/front/image_raw" in subscribed(rig, rig.namespace)


def test_a_misspelt_argument_is_the_only_warning(rig, video):
    assert status(rig, launch(rig, source=video, fixed_fram="odom")) == 0
    assert rig.log.count("ignoring") == 1
    assert "did you mean 'fixed_frame'" in rig.log
