"""Fast DDS's shared memory, with real processes: it is given back, and two users are named."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import ROOT, paint, walkers, write_video

from line_tracker_ros.ros.tools.processes import node_process

STUCK = """
import sys, threading
from line_tracker_ros.ros import entry_point
import line_tracker_ros.ros.{module} as program

def stuck(*arguments, **options):
    print("loading", flush=True)
    threading.Event().wait()

program.{function} = stuck
sys.exit(entry_point.start("{module}"))
"""
# A network with only the loopback device, which it turns on, and an empty /dev/shm.
HOST = """
import fcntl, socket, struct, subprocess, sys
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))
subprocess.run(["mount", "-t", "tmpfs", "tmpfs", "/dev/shm"], check=True)
print("ready", flush=True)
sys.stdin.read()
"""
ROOT_USER, USER = 0, 54321
WARNING = f"this node runs as user {ROOT_USER} and another as user {USER}"


def segments(process):
    """Return the shared memory that a process has made. It holds a lock beside each segment."""
    names = []
    for handle in Path(f"/proc/{process.pid}/fd").iterdir():
        with suppress(OSError):
            names.append(str(handle.readlink()))
    locks = [n for n in names if n.startswith("/dev/shm/fast") and "_port" not in n]
    return [Path(name.removesuffix("_el")) for name in locks]


def start(rig, *command, **options):
    process = subprocess.Popen(command, stdout=rig.log_file, stderr=rig.log_file, **options)
    rig.stack.callback(process.wait)
    rig.stack.callback(process.kill)
    return process


def ends_cleanly(rig, process, number):
    held = rig.wait(lambda: segments(process), 90)
    process.send_signal(number)
    assert process.wait(60) == 0
    assert not [path for path in held if path.exists()]
    assert "Traceback" not in rig.log


@pytest.fixture
def fast_dds(ros):
    if "fastrtps" not in ros.get_rmw_implementation_identifier():
        pytest.skip("the middleware is not Fast DDS")


@pytest.mark.parametrize(
    ("module", "function", "number"),
    [
        ("tracker.node", "start_pipeline", signal.SIGTERM),
        ("tracker.node", "start_pipeline", signal.SIGINT),
        ("player", "open_source", signal.SIGTERM),
    ],
)
def test_a_signal_ends_a_long_start_and_frees_the_memory(rig, fast_dds, module, function, number):
    code = STUCK.format(module=module, function=function)
    source = ["--ros-args", "-p", "source:=any"] if module == "player" else []
    process = start(rig, sys.executable, "-c", code, *source)
    rig.wait(lambda: "loading" in rig.log, 90)
    ends_cleanly(rig, process, number)


@pytest.mark.parametrize(
    ("executable", "values"),
    [("tracker_node", {}), ("merge_node", {"cameras": "a,b", "fixed_frame": "odom"})],
)
def test_a_signal_just_after_dds_has_started_frees_the_memory(rig, fast_dds, executable, values):
    with node_process(executable, values, log=rig.log_file) as process:
        ends_cleanly(rig, process, signal.SIGTERM)


@pytest.fixture
def run_as(rig, fast_dds):
    """Runs Python as a user without an account or a home, as `docker run --user` does.

    The processes have a network and a /dev/shm of their own, and ROS's default discovery.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    if os.geteuid() != ROOT_USER:
        pytest.skip("only root can start processes as another user")
    command = ["unshare", "--net", "--mount", sys.executable, "-c", HOST]
    host = rig.stack.enter_context(subprocess.Popen(command, **pipes))
    if not host.stdout.readline():
        pytest.skip("this machine allows no network namespace")
    local = ("ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY")
    plain = {n: v for n, v in os.environ.items() if n not in local and not n.startswith("FAST")}

    def run(user, *words, **variables):
        # Python may be in root's home, so the user may read every file. Writing is not affected.
        reading = [f"--{kind}-caps=+dac_read_search" for kind in ("inh", "ambient")]
        become = ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups", *reading]
        enter = ["nsenter", f"--target={host.pid}", "--net", "--mount"]
        own = {"HOME": f"/dev/shm/home{user}", "PYTHONUNBUFFERED": "1"}
        start(rig, *enter, *become, sys.executable, *map(str, words), env=plain | own | variables)

    return run


@pytest.mark.parametrize(
    ("user", "variables", "delivered"),
    [
        (ROOT_USER, {}, False),
        (USER, {}, True),
        (ROOT_USER, {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}, True),
    ],
    ids=["two users", "one user", "two users over UDP"],
)
def test_the_tracks_reach_a_user_or_the_node_says_why_not(
    rig, run_as, tmp_path, user, variables, delivered
):
    video = write_video(tmp_path / "a.mp4", [paint(walkers(n)) for n in range(10)])
    nodes, model = "line_tracker_ros.ros", f"model:={rig.model}"
    run_as(user, "-m", f"{nodes}.tracker_node", "--ros-args", "-p", model, **variables)
    playing = ["--ros-args", "-p", f"source:={video}", "-p", "loop:=true"]
    run_as(USER, "-m", f"{nodes}.player_node", *playing)
    run_as(USER, ROOT / "examples" / "print_tracks.py")
    rig.wait(lambda: rig.log.count("at pixel") >= 60 or WARNING in rig.log, 120)
    assert (WARNING not in rig.log) == delivered
