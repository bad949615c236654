"""The trackers' small networks: their files, their recipes, and what the shipped ones are worth."""

import numpy as np
import pytest
from support import STREET, write_sequence

from line_tracker_ros.errors import UserError
from line_tracker_ros.tracking.learned_part import SHIPPED
from line_tracker_ros.tracking.reid.patch_encoder import PatchEncoder
from line_tracker_ros.tracking.trackers.ianet.verifier import Verifier
from line_tracker_ros.tracking.trackers.mnt.rtu import Rtu
from line_tracker_ros.training.data.formats.labels import read_labels
from line_tracker_ros.training.data.photo import Photo
from line_tracker_ros.training.data.reid.pairs import ReidPairSampler
from line_tracker_ros.training.parts.rtu import RtuTrainer
from line_tracker_ros.training.parts.verifier import VerifierTrainer
from line_tracker_ros.training.recipe import Recipe


@pytest.mark.parametrize(
    ("kind", "trainer", "error"),
    [(Rtu, RtuTrainer, "reward error"), (Verifier, VerifierTrainer, "errors (%)")],
)
def test_a_shipped_part_beats_its_baseline_and_its_untrained_self(tmp_path, kind, trainer, error):
    trainer = trainer(Recipe(None, tmp_path))
    trained, plain, untrained = (
        trainer.evaluate(p)[error] for p in (kind.load(), None, trainer.untrained())
    )
    assert trained < 0.9 * plain < untrained


@pytest.mark.parametrize("part", ["rtu", "verifier", "looks", "grnet"])
def test_a_recipe_learns_and_goes_on_from_its_file(cli, tmp_path, monkeypatch, part):
    monkeypatch.setattr("line_tracker_ros.training.identity._GALLERIES", 1)
    monkeypatch.setattr("line_tracker_ros.training.parts.grnet._HELD_OUT_CROPS", 3)
    footage = write_sequence(tmp_path / "walk", frames=3, images=True)
    if part == "looks":  # Only a run of format version 1 takes steps of gradient descent.
        (tmp_path / "looks.npz").write_bytes(PatchEncoder.untrained(0).to_bytes())
    words = ["train", footage, "--val-labels", footage, "--preset", part, "--out", tmp_path]
    steps = 80 if part == "grnet" else 40  # Its first steps see only a few crops.
    status, table, log = cli(*words, "--steps", steps, "--batch", 4, "--save-every", 20)
    losses = [float(line.split()[-1]) for line in log.splitlines() if "loss" in line]
    assert (status, losses[-1] < losses[0], "untrained" in table) == (0, True, True)
    if part == "rtu":
        assert cli(*words, "--steps", 41, "--save-every", 5)[2].count("step") == 1
        assert Rtu.load(tmp_path / "rtu.npz").notes["step"] == "41"


def test_a_wrong_cut_or_later_file_is_one_line(tmp_path):
    path, whole = tmp_path / "w.npz", dict(np.load(SHIPPED / "rtu.npz"))
    for change, cause in (
        ({"part": "looks"}, "no weights of the part 'rtu'"),
        ({"format_version": "2"}, "upgrade"),
        ({"score": whole["score"][1:]}, "'score'"),
        ({"reward": whole["reward"] * np.nan}, "'reward'"),
        ({"score": np.array([print], object)}, "no plain"),
    ):
        np.savez(path, **whole | change)
        with pytest.raises(UserError, match=cause):
            Rtu.load(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(UserError, match="cut short"):
        Rtu.load(path)
    with pytest.raises(UserError, match="No such file"):
        Rtu.load(tmp_path / "none.npz")


def test_a_videos_identities_are_its_ids_and_a_photos_are_its_boxes(tmp_path):
    def cast(photos):
        pairs = ReidPairSampler(photos).draw(np.random.default_rng(0), 9)
        return sum(len(first.boxes) for first, _ in pairs)

    assert cast(read_labels(write_sequence(tmp_path / "walk", frames=6, images=True))) == 2
    assert cast([Photo(STREET, np.tile([9.0, 9, 40, 90], (11, 1)), np.zeros((0, 4)))]) == 11


def test_a_recipe_names_what_it_lacks(refused, tmp_path):
    assert "needs LABELS and --val-labels" in refused(
        "train", "--preset", "looks", "--out", tmp_path
    )
    assert "needs LABELS" in refused("train", "--out", tmp_path)
