"""Replaying a sequence's detections, as `eval --compare` and `tune` do."""

import numpy as np
import pytest

from line_tracker_ros.evaluation.recording import record, replay, run_together
from line_tracker_ros.evaluation.suites import result_rows
from line_tracker_ros.settings import Settings


@pytest.fixture
def sideways(tmp_path):
    """Someone walks up the image of a camera on its side, and their box is noisy."""
    boxes = np.random.default_rng(0).normal([[200, 400 - 9 * n, 120, 40] for n in range(30)], 2)
    (tmp_path / "det").mkdir()
    rows = (f"{n},-1,{x},{y},{w},{h},0.9\n" for n, (x, y, w, h) in enumerate(boxes, 1))
    (tmp_path / "det/det.txt").write_text("".join(rows))
    info = "[Sequence]\nframeRate=10\nseqLength=30\nimWidth=640\nimHeight=480\n"
    (tmp_path / "seqinfo.ini").write_text(info)
    return tmp_path


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_replay_turns_the_frames_as_the_pipeline_does(sideways, degrees):
    settings = Settings().with_values({"image.rotation": degrees})
    tracked, compared = run_together(sideways, settings, [settings])
    for frames in (compared, replay(record(sideways, settings), settings)):
        assert result_rows(frames) == pytest.approx(result_rows(tracked), abs=0.011)
        assert frames[-1][1].tops == pytest.approx(tracked[-1][1].tops)
    assert tracked[-1][1].tops != pytest.approx(run_together(sideways, Settings())[0][-1][1].tops)


def test_a_comparison_cannot_change_the_rotation(refused, sideways):
    assert "cannot change" in refused("eval", sideways, "--compare", "image.rotation=90")
