import os
import re
import subprocess
import sys
from pathlib import Path

import cv2
import pytest
from support import LARGE, paint, walkers, write_blob_model

from line_tracker_ros.cli import main
from line_tracker_ros.errors import UserError

# Packages that this run is meant to lack. A test that turns out to need one is skipped, wherever
# it lies. In the usual run the list is empty, so a missing package is a failure.
WITHOUT = [name for name in os.environ.get("LINE_TRACKER_WITHOUT", "").split(",") if name]


def absent_package(error):
    """Return the package of WITHOUT that Python's or the product's error names as missing."""
    for name in WITHOUT:
        if re.search(rf"No module named '{name}'|needs {name}:|{name} is not installed", error):
            return name
    return None


def skip_for_absent_package(report, path, error):
    if report.failed and (name := absent_package(error)):
        report.outcome, report.longrepr = "skipped", (str(path), 0, f"Skipped: needs {name}")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    skip_for_absent_package(report, collector.path, report.longreprtext.rpartition("\nE ")[2])


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if call.excinfo and call.excinfo.errisinstance((ImportError, UserError)):
        skip_for_absent_package(report, item.path, str(call.excinfo.value))


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run a test that is marked `isolated` in a new interpreter, and show its output if it dies."""
    if not pyfuncitem.get_closest_marker("isolated") or "LINE_TRACKER_ISOLATED" in os.environ:
        return None
    command = [sys.executable, "-m", "pytest", "-qs", "-p", "no:cacheprovider", pyfuncitem.nodeid]
    done = subprocess.run(
        command,
        cwd=pyfuncitem.config.rootpath,
        env=os.environ | {"LINE_TRACKER_ISOLATED": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout
    if re.search(r"\b1 skipped", done.stdout):
        pytest.skip(done.stdout)
    return True


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("LINE_TRACKER_SHARED")
    if not folder:
        pytest.skip("LINE_TRACKER_SHARED does not name the folder of the benchmark data")
    return Path(folder)


@pytest.fixture(scope="session")
def blob_model(tmp_path_factory):
    return str(write_blob_model(tmp_path_factory.mktemp("model") / "blobs.onnx"))


@pytest.fixture
def jpegs(tmp_path):
    """A folder of eight large JPEGs of the walkers."""
    (folder := tmp_path / "jpegs").mkdir()
    for n in range(8):
        cv2.imwrite(str(folder / f"{n}.jpg"), paint(walkers(n), LARGE))
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its status, output and log."""

    def run(*words):
        status = main([str(word) for word in words])
        captured = capsys.readouterr()
        if status and (name := absent_package(captured.err)):
            pytest.skip(f"needs {name}")
        return status, captured.out, captured.err

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must fail as a user's mistake, and returns its one line."""

    def run(*words):
        status, _, log = cli(*words)
        assert status == 2
        assert len(log.splitlines()) == 1, log
        return log

    return run
