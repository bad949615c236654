"""Measuring and training an encoder on a folder in Market-1501's layout."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest

from line_tracker_ros.detection.appearance.reid_scale import drawn_figures
from line_tracker_ros.evaluation.reid import rank_figures
from line_tracker_ros.io.formats.market import GALLERY, QUERY, TRAIN, Crop


@pytest.fixture
def market(tmp_path):
    """Six people for training and six others for testing, with darker pictures from camera 2."""
    figures, root = drawn_figures()[0], tmp_path / "market"
    for person in range(1, 13):
        for camera, part in enumerate([TRAIN, TRAIN] if person > 6 else [QUERY, GALLERY], 1):
            (root / part).mkdir(parents=True, exist_ok=True)
            crop = figures[8:136, 80 * person + 8 :][:, :64] * (1.1 - camera / 10)
            cv2.imwrite(str(root / part / f"{person:04}_c{camera}s1_01.jpg"), crop.astype("u1"))
    cv2.imwrite(str(root / GALLERY / "-1_c1s1_01.jpg"), figures[:, :64])
    (root / GALLERY / "Thumbs.db").touch()
    return root


def test_the_figures_follow_the_protocol():
    def crops(*rows):
        angles = np.array([angle for *_, angle in rows])
        return [Crop(Path(), p, c) for p, c, _ in rows], np.c_[np.cos(angles), np.sin(angles)]

    queries = crops((1, 1, 0), (2, 1, 1), (3, 1, 2))
    # For person 1 the ranking is: left out, wrong, right, wrong, right. Person 3 has no match.
    gallery = crops((1, 1, 0), (0, 2, 0.1), (1, 2, 0.2), (2, 2, 1), (1, 3, 1.5), (3, 1, 2))
    assert rank_figures(*queries, *gallery) == pytest.approx(
        {"rank-1 (%)": 50, "rank-5 (%)": 100, "mAP (%)": 75, "queries": 2, "gallery": 6}
    )


def test_the_command_scores_the_shipped_encoder(cli, market, tmp_path):
    assert cli("eval", market, "--reid", "--json", tmp_path / "out.json")[0] == 0
    figures = json.loads((tmp_path / "out.json").read_text())
    assert (figures["rank-1 (%)"], figures["queries"], figures["gallery"]) == (100, 6, 6)


def test_a_faulty_folder_is_refused_with_the_cause(refused, market):
    assert "no folder query" in refused("eval", market / QUERY, "--reid")
    (market / QUERY / "0001_c1_broken.jpg").touch()
    assert "cannot decode" in refused("eval", market, "--reid")
    (market / QUERY / "anna.jpg").touch()
    assert "anna.jpg is not named by person and camera" in refused("eval", market, "--reid")


def test_training_learns_what_differs_between_the_cameras(cli, market, tmp_path):
    """Camera 2 swaps red and blue, so only an encoder that learned that finds everyone."""
    pytest.importorskip("torch")
    figures = drawn_figures()[0]
    for person in range(1, 49):
        crop = figures[8:136, 80 * person - 72 :][:, :64]
        for camera, part in enumerate([TRAIN, TRAIN] if person > 12 else [QUERY, GALLERY], 1):
            name = market / part / f"{person:04}_c{camera}s1_01.jpg"
            cv2.imwrite(str(name), crop if camera == 1 else crop[..., ::-1])
    for person in range(7, 13):
        for path in (market / TRAIN).glob(f"{person:04}_*"):
            path.unlink()

    def precision(*words):
        assert cli("eval", market, "--reid", "--json", tmp_path / "out.json", *words)[0] == 0
        return json.loads((tmp_path / "out.json").read_text())["mAP (%)"]

    status, out, _ = cli("train", market, "--preset", "reid", "--steps", 20, "--out", tmp_path)
    assert (status, "mAP" in out) == (0, True)
    assert precision("--set", f"reid.file={tmp_path}/looks.npz") > precision() + 10
