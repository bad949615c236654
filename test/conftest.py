import os
from pathlib import Path

import pytest
from support import write_blob_model

from line_tracker_ros.cli import main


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
def cli(capsys):
    """Runs the command line in this process, and returns its status, output and log."""

    def run(*words):
        status = main([str(word) for word in words])
        captured = capsys.readouterr()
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
