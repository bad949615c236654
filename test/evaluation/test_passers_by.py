"""`line-tracker bench --passers-by`."""

import json


def test_every_stranger_gets_a_new_id(cli, tmp_path):
    assert cli("bench", "--passers-by", 400, "--json", tmp_path / "out.json")[0] == 0
    figures = json.loads((tmp_path / "out.json").read_text())
    assert (figures["people"], figures["IDs"]) == (400, 400)
    assert min(figures.values()) > 0
