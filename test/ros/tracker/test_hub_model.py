"""`model:=hf:OWNER/NAME`. The conversion itself is tested in `detection/`."""

import shutil

from line_tracker_ros.detection import hub


def test_the_node_tracks_with_a_converted_model_and_names_a_wrong_one(rig, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    hub.cached_path("a/b").parent.mkdir(parents=True)
    shutil.copy(rig.model, hub.cached_path("a/b"))
    rig.start(model="hf:b", autostart=False)
    assert not rig.transition("configure")
    rig.wait(lambda: "is not hf:OWNER/NAME" in rig.status().message)
    assert rig.set("model", "hf:a/b").successful
    assert rig.transition("configure")
    assert rig.transition("activate")
    assert [rig.ids(rig.image(n)) for n in range(3)][-1] == [1, 2]
    assert rig.figures()["model"] == "hf:a/b"
