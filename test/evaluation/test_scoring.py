import json
import shutil
import zipfile

import numpy as np
import pytest
from support import walkers, write_sequence


@pytest.fixture
def figures(cli, tmp_path):
    def run(*words):
        assert cli("eval", *words, "--json", tmp_path / "figures.json")[0] == 0
        return json.loads((tmp_path / "figures.json").read_text())

    return run


@pytest.mark.parametrize(
    ("line", "hota"), [("boxes=visible", 100), ("Boxes = Visible", 100), ("", 0)]
)
def test_results_are_cut_at_the_edge_only_where_the_labels_are(figures, tmp_path, line, hota):
    sequence = write_sequence(tmp_path / "walk", frames=1)
    with (sequence / "seqinfo.ini").open("a") as info:
        info.write(line)
    (sequence / "gt/gt.txt").write_text("1,1,0,0,10,10,1,1,1\n1,2,310,230,10,10,1,1,1\n")
    (tmp_path / "walk.txt").write_text("1,1,-90,-90,100,100,1\n1,2,310,230,100,100,1\n")
    assert figures(sequence, tmp_path)["all"]["HOTA"] == pytest.approx(hota)


def test_visible_boxes_need_the_images_size(refused, tmp_path):
    sequence = write_sequence(tmp_path / "walk")
    (sequence / "seqinfo.ini").write_text("[Sequence]\nseqLength=20\nboxes=visible\n")
    assert "needs imWidth and imHeight" in refused("eval", sequence)


def test_footage_without_labels_gets_its_ids_counted(figures, tmp_path):
    suite = tmp_path / "suite"
    for name in ("empty", "two"):
        shutil.rmtree(write_sequence(suite / name) / "gt")
    (suite / "empty/det/det.txt").write_text("")
    found = figures(suite, "--out", tmp_path / "out", "--compare", "tracker=cline")
    boxes = len(np.loadtxt(tmp_path / "out/two.txt", delimiter=","))
    assert found["empty"] == {"IDs": 0, "boxes": 0}
    assert found["two"] == found["all"] == {"IDs": 2, "boxes": boxes}
    assert found["tracker=cline"]["IDs"] == 2
    assert figures(suite, tmp_path / "out")["all"] == found["all"]

    write_sequence(suite / "walk")
    mixed = figures(suite)
    assert mixed["all"] == mixed["walk"] | found["all"]


def test_a_gt_folder_without_its_file_is_a_mistake(refused, tmp_path):
    sequence = write_sequence(tmp_path / "walk")
    (sequence / "gt/gt.txt").unlink()
    assert "gt/gt.txt is missing" in refused("eval", sequence)


def boxes(*people, frames=10):
    """Each person is (id, x, the columns after the box)."""
    rows = ((n + 1, *person) for n in range(frames) for person in people)
    return "".join(f"{n},{i},{x},10,30,90,{rest}\n" for n, i, x, rest in rows)


@pytest.mark.parametrize(
    ("folder", "name", "extra", "false_boxes"),
    [
        ("MOT16-02", "", "", 10),
        ("any-name", "MOT17-02", "", 10),
        ("MOT20-01", "", "", 0),
        ("any-name", "MOT20-01", "", 0),
        ("any-name", "", "1,9,280,200,9,9,0,13\n", 0),
    ],
)
def test_the_labels_choose_the_rules(figures, tmp_path, folder, name, extra, false_boxes):
    sequence = write_sequence(tmp_path / folder, frames=10)
    with (sequence / "seqinfo.ini").open("a") as info:
        info.write(f"name={name}\n")
    pedestrian, statue, pram = (1, 0, "1,1"), (2, 100, "0,7"), (3, 200, "0,6")
    (sequence / "gt/gt.txt").write_text(boxes(pedestrian, statue, pram) + extra)
    (tmp_path / "r.txt").write_text(boxes((1, 0, 1), (2, 100, 1), (3, 200, 1)))
    found = figures(sequence, tmp_path / "r.txt")["all"]
    assert (found["FP"], found["FN"]) == (false_boxes, 0)


def test_mostly_tracked_and_mostly_lost_people_are_counted(figures, tmp_path):
    sequence = write_sequence(tmp_path / "walk", frames=10)
    (sequence / "gt/gt.txt").write_text(boxes(*((i, 60 * i, "1,1") for i in range(1, 5))))
    shown = (boxes((i, 60 * i, 1), frames=n) for i, n in enumerate([10, 9, 5, 1], 1))
    (tmp_path / "walk.txt").write_text("".join(shown))
    found = figures(sequence, tmp_path)["all"]
    assert (found["MT"], found["ML"]) == (2, 1)


def test_each_class_is_scored_against_its_own_labels(figures, refused, tmp_path):
    sequence = write_sequence(tmp_path / "yard", frames=10)
    (sequence / "gt/labels.txt").write_text("person\r\nCart\r\n")
    (sequence / "gt/gt.txt").write_text(boxes((1, 0, "1,1"), (2, 100, "1,2"), (3, 200, "1,2")))
    (tmp_path / "yard.txt").write_text(boxes((1, 0, "1,1"), (2, 100, "1,2"), (3, 200, "1,1")))
    found = figures(sequence, tmp_path)
    errors = {name: (row["FP"], row["FN"]) for name, row in found.items()}
    each = {"class person": (10, 0), "class cart": (0, 10)}
    assert errors == {"yard": (10, 10), **each, "all": (10, 10)}
    (tmp_path / "yard.txt").write_text(boxes((1, 0, "1,-1")))
    assert "needs each box's class" in refused("eval", sequence, tmp_path)


def kitti_lines(*objects):
    """Each object is (id, class, x)."""
    rows = ((n, *thing) for n in range(10) for thing in objects)
    return "".join(
        f"{n} {i} {kind} 0 0 0 {x} 10 {x + 40} 90 1 1 1 0 0 9 0\n" for n, i, kind, x in rows
    )


def test_kittis_layout_is_scored_by_its_own_rules(figures, refused, tmp_path):
    (labels := tmp_path / "training/label_02/0003.txt").parent.mkdir(parents=True)
    others = (2, "Van", 100), (-1, "DontCare", 150), (3, "Person_sitting", 200)
    labels.write_text(kitti_lines((0, "Car", 0), (1, "Pedestrian", 50), *others))
    excused = (2, "Car", 100), (3, "Car", 150), (4, "Pedestrian", 200)
    (tmp_path / "0003.txt").write_text(kitti_lines((0, "Car", 0), (1, "Car", 50), *excused))
    found = figures(tmp_path / "training", tmp_path)
    errors = {name: (row["FP"], row["FN"]) for name, row in found.items() if "class" in name}
    assert errors == {"class car": (10, 0), "class pedestrian": (0, 10)}
    labels.write_text(kitti_lines((0, "Car", 0)).replace("3 0 Car", "3 0 Bus"))
    assert "0003.txt, line 4: the class must be" in refused("eval", labels.parent.parent, tmp_path)


def test_tracks_on_kittis_frames_are_written_in_its_format(figures, tmp_path, blob_model):
    suite = tmp_path / "training"
    (suite / "image_02").mkdir(parents=True)
    (suite / "label_02").mkdir()
    (write_sequence(tmp_path / "walk", images=True) / "img1").rename(suite / "image_02/0000")
    (suite / "label_02/0000.txt").write_text(
        "".join(
            f"{n} {i} Pedestrian 0 0 0 {x} {y} {x + w} {y + h} 1 1 1 0 0 9 0\n"
            for n in range(20)
            for i, (x, y, w, h) in enumerate(walkers(n))
        )
    )
    found = figures(suite, "--model", blob_model, "--out", tmp_path / "out")
    assert found["class pedestrian"]["IDF1"] > 95
    assert (tmp_path / "out/0000.txt").read_text().startswith("0 1 Pedestrian ")
    assert figures(suite, tmp_path / "out") == found


def test_one_command_writes_a_submission_of_both_halves(figures, tmp_path):
    write_sequence(tmp_path / "MOT17/train/MOT17-02-SDP")
    shutil.rmtree(write_sequence(tmp_path / "MOT17/test/MOT17-01-SDP") / "gt")
    found = figures(tmp_path / "MOT17", "--out", tmp_path / "submission.zip")
    with zipfile.ZipFile(tmp_path / "submission.zip") as archive:
        assert sorted(archive.namelist()) == ["MOT17-01-SDP.txt", "MOT17-02-SDP.txt"]
        archive.extractall(tmp_path / "sent")
    assert np.loadtxt(tmp_path / "sent/MOT17-01-SDP.txt", delimiter=",").shape == (40, 10)
    assert figures(tmp_path / "MOT17", tmp_path / "sent") == found


def test_kittis_poses_must_reach_the_last_labelled_frame(refused, tmp_path):
    (tmp_path / "calib.txt").write_text("P2: 700 0 600 0 0 700 180 0 0 0 1 0\n")
    (tmp_path / "labels.txt").write_text(
        "1 0 Pedestrian 0 0 0 580 160 620 290 1.8 0.6 0.6 0 1.6 10 0\n"
    )
    (tmp_path / "poses.txt").write_text("1 0 0 0 0 1 0 0 0 0 1 0\n")
    assert "poses.txt ends before frame 1" in refused("eval", tmp_path, "--kitti")
