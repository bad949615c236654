"""A picture that is missing from a sequence leaves the others their numbers."""

import json
from pathlib import Path

import pytest
from support import paint, walkers, write_sequence

from line_tracker_ros.io.sources import open_source
from line_tracker_ros.io.sources.folder import number_pictures


@pytest.fixture
def gapped(tmp_path):
    sequence = write_sequence(tmp_path / "walk", images=True)
    for number in (1, 7):
        (sequence / f"img1/{number}.png").unlink()
    return sequence


@pytest.mark.parametrize(
    ("names", "length", "numbers"),
    [
        ("000001 000002 000004", 4, [1, 2, 4]),
        ("f_0 f_1 f_3", None, [1, 2, 4]),
        ("301 302 304", 4, [1, 2, 4]),
        ("1 7 13", 3, [1, 2, 3]),
        ("1700000000 1700000033 1700000066", None, [1, 2, 3]),
        ("a b 3", 4, [1, 2, 3]),
    ],
)
def test_numbers_follow_the_names_where_those_count_frames(names, length, numbers):
    assert number_pictures([Path(f"{name}.jpg") for name in names.split()], length) == numbers


@pytest.mark.parametrize("inside", ["", "img1"])
def test_boxes_stay_on_their_own_pictures(gapped, caplog, inside):
    source = open_source(gapped / inside, frame_rate=10, detections=gapped / "det/det.txt")
    frames = list(source)
    assert [frame.number for frame in frames] == [n for n in range(2, 21) if n != 7]
    for frame in frames:
        assert (frame.image == paint(frame.detections.boxes)).all()
        assert frame.stamp == pytest.approx((frame.number - 1) / 10)
    assert (source.skipped, "frame 1: its picture is missing" in caplog.text) == (2, True)


def test_eval_misses_only_the_missing_frames(gapped, cli, tmp_path, blob_model):
    cli("eval", gapped, "--model", blob_model, "--out", tmp_path, "--json", tmp_path / "a.json")
    figures = json.loads((tmp_path / "a.json").read_text())["all"]
    assert (figures["FP"], figures["IDSW"], figures["FN"] <= 8) == (0, 0, True)
    assert (tmp_path / "walk.txt").read_text().splitlines()[-1].startswith("20,")


def test_training_labels_stay_on_their_own_pictures(gapped):
    from line_tracker_ros.training.data.formats.labels import read_labels

    photos = {int(photo.path.stem): photo for photo in read_labels(gapped)}
    assert all(photo.people[0, 0] == walkers(n - 1)[0][0] for n, photo in photos.items())
    assert [photo.path.stem for photo in photos[8].earlier] == ["5", "6"]
