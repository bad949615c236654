"""Scoring how well chosen people are followed."""

import json

import pytest


def followed(cli, folder, label_of):
    """Two people stand apart for 4 s at 10 Hz. `label_of` names each in each frame."""
    places = [(n, side, 100 + 300 * side) for n in range(1, 41) for side in (0, 1)]
    for name in ("det", "gt"):
        (folder / name).mkdir()
    found = (f"{n},-1,{x},100,60,180,0.9\n" for n, _, x in places)
    (folder / "det/det.txt").write_text("".join(found))
    labels = (f"{n},{label_of(n, side)},{x},100,60,180,1\n" for n, side, x in places)
    (folder / "gt/gt.txt").write_text("".join(labels))
    info = "[Sequence]\nframeRate=10\nseqLength=40\nimWidth=640\nimHeight=480\n"
    (folder / "seqinfo.ini").write_text(info)
    assert cli("eval", folder, "--follow", "--json", folder / "figures.json")[0] == 0
    return json.loads((folder / "figures.json").read_text())


def test_people_who_keep_their_ids_are_followed_under_every_condition(cli, tmp_path):
    figures = followed(cli, tmp_path, lambda n, side: 1 + side)
    assert figures["all"] == {"people": 6, "swapped": 0, "followed (%)": 100}


def test_an_id_that_ends_on_another_person_is_a_swap(cli, tmp_path):
    figures = followed(cli, tmp_path, lambda n, side: 1 + (side + (n > 23)) % 2)["every frame"]
    assert figures == {"people": 2, "swapped": 2, "followed (%)": pytest.approx(50, abs=2)}


def test_a_new_label_for_what_may_be_the_same_person_is_no_swap(cli, tmp_path):
    figures = followed(cli, tmp_path, lambda n, side: 1 + side + 2 * (n > 23))
    assert figures["all"]["swapped"] == 0


def test_result_files_cannot_be_followed(refused, tmp_path):
    assert "--follow runs" in refused("eval", tmp_path, tmp_path, "--follow")
