import numpy as np
import pytest
from room import CAMERA, Base
from support import SIZE

from line_tracker_ros.errors import UserError
from line_tracker_ros.frames import Frame
from line_tracker_ros.navigation.messages import target_pose
from line_tracker_ros.navigation.sight import nearest_person
from line_tracker_ros.pipeline import Pipeline
from line_tracker_ros.settings import Settings
from line_tracker_ros.tracking import Detections


class Scene:
    """People differ by their place in the list."""

    def __init__(self, values=None, images=True):
        self.pipeline = Pipeline(Settings().with_values(values or {}), load_model=False)
        self.target, self.images, self.stamp = self.pipeline.target, images, 100.0

    def see(self, *people, frames=1, labels=None):
        """Return the target's place in each frame that has its pose."""
        image, places = Base().view(people), []
        spots = [np.nonzero(image[..., channel] > 40) for channel in range(3)]
        boxes = [[x.min(), y.min(), np.ptp(x) + 1, np.ptp(y) + 1] for y, x in spots if len(x)]
        for _ in range(frames):
            self.stamp += 0.1
            found = Detections.from_boxes(np.reshape(boxes, (-1, 4)), [0.9] * len(boxes), labels)
            frame = Frame(image if self.images else None, self.stamp, 0, found, SIZE, CAMERA)
            self.result = self.pipeline.run(frame)
            if target_pose(self.result):
                x, _, z = self.result.located.positions[self.result.target.row]
                places.append(complex(z, -x))
        return places

    def choose(self):
        self.see(3, 5 + 2j, frames=10)
        self.target.choose(nearest_person(self.result))
        assert self.see(3, 5 + 2j, frames=10) == pytest.approx([3] * 10, abs=0.1)
        return self


def test_the_target_is_found_after_any_absence_and_no_stranger_is_taken_meanwhile():
    scene = Scene({"reid.max_absence": 1.0}).choose()
    for y in np.arange(0, 3.2, 0.12):
        scene.see(3 - y * 1j, 5 + 2j)
    scene.stamp += 500
    assert scene.see(None, 5 + 2j, 3 - 2j, frames=30) == []
    assert "out of view" in scene.target.state.lost
    assert scene.see(4, 5 + 2j, 3 - 2j, frames=15)[-1] == pytest.approx(4, abs=0.2)
    assert not scene.target.state.lost


@pytest.mark.parametrize("images", [True, False])
@pytest.mark.parametrize("event", ["reset", "clock back", "clock on", "absence"])
def test_a_stranger_in_the_targets_place_is_not_followed(event, images):
    scene = Scene(images=images).choose()
    chosen = scene.target.state.id
    if event == "reset":
        scene.pipeline.reset()
    scene.see(None, 5 + 2j, frames=20 if event == "absence" else 0)
    scene.stamp += {"clock back": -50, "clock on": 50}.get(event, 0)
    assert scene.see(None, 5 + 2j, 3, frames=20) == []
    assert (scene.target.state.id, bool(scene.target.state.lost)) == (chosen, True)
    remembered = images and event in ("clock on", "absence")
    assert ("choose a target again" not in scene.target.state.lost) == remembered
    scene.target.choose(nearest_person(scene.result))
    assert len(scene.see(None, 5 + 2j, 3)) == 1


def test_only_the_present_target_is_pinned():
    scene = Scene().choose()
    (first,) = scene.pipeline.pinned
    for chosen in (3 - first, 0):
        scene.target.choose(chosen)
        scene.see(3, 5 + 2j)
        assert scene.pipeline.pinned == {chosen} - {0}


def test_the_nearest_person_is_not_a_nearer_dog_and_a_refusal_changes_nothing():
    scene = Scene()
    with pytest.raises(UserError, match="nobody is in view"):
        scene.target.choose(1)
    scene.see(3, 5 + 2j, frames=3, labels=["dog", "person"])
    scene.target.choose(person := nearest_person(scene.result))
    assert scene.result.tracks.labels[scene.result.tracks.ids == person] == ["person"]
    with pytest.raises(UserError, match=r"9 is not the ID of anyone in view: .* \[1, 2\]"):
        scene.target.choose(9)
    assert scene.target.state.id == person
