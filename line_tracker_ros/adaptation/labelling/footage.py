"""One source's folder: its chosen frames, their labels, and what is needed to resume."""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from line_tracker_ros.adaptation.labelling.sampling import (
    MAX_SIDE,
    Sample,
    sample_frames,
    varied_bursts,
)
from line_tracker_ros.errors import UserError, first_line
from line_tracker_ros.frames import Frame
from line_tracker_ros.io.files import bag_files, read_text, write_atomically
from line_tracker_ros.io.sources import open_source
from line_tracker_ros.io.urls import is_url
from line_tracker_ros.settings import Settings
from line_tracker_ros.user_text import shown_source

_log = logging.getLogger(__name__)
_FORMAT_VERSION = 1
_HASHED_FILES, _HASHED_BYTES = 20, 2**16
_MAX_BYTES = 2**28


def read_state(path: Path) -> dict[str, Any]:
    """Return what `write_state` stored."""
    try:
        state: dict[str, Any] = json.loads(read_text(path, _MAX_BYTES))
        version = state.pop("format_version")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise UserError(f"{path} is damaged ({first_line(error)}); delete it") from None
    if version != _FORMAT_VERSION:
        raise UserError(f"{path} has format {version}; upgrade line_tracker_ros")
    return state


def write_state(path: Path, state: dict[str, Any]) -> None:
    """Store one of the JSON files that are not for users to edit."""
    write_atomically(path, json.dumps({"format_version": _FORMAT_VERSION} | state).encode())


class Footage:
    """A source and its folder below `work`. With `nobody`, it is known to show no person.

    The folder is named after the source's content, so labels are found again when the source has
    moved, and are never taken for those of another recording with the same name.
    """

    def __init__(
        self,
        name: str,
        work: Path,
        settings: Settings,
        *,
        nobody: bool = False,
        topic: str | None = None,
        frame_rate: float | None = None,
    ) -> None:
        self.name = shown_source(name)
        self.nobody, self._settings = nobody, settings
        path = Path(name).expanduser()
        topic = topic if not is_url(name) and bag_files(path) else None
        self.source = source = open_source(name, settings, frame_rate=frame_rate, topic=topic)
        content = _content(source.files) if source.files else name
        self.identity = hashlib.sha256(repr((content, topic)).encode()).hexdigest()
        """Equal for two names of the same footage."""
        how = (self.identity, frame_rate, settings.image.rotation, nobody)
        self._digest = hashlib.sha256(repr(how).encode()).hexdigest()[:8]
        stem = re.sub(r"[^\w-]+", "-", path.resolve().stem)[:40] if source.files else "camera"
        new = work / f"{'nobody-' * nobody}{stem}-{self._digest}"
        self.folder = min(work.glob(f"*-{self._digest}"), default=new)
        self.images, self.labels = self.folder / "images", self.folder / "labels.json"
        self._index = self.folder / "frames.json"

    @property
    def is_read(self) -> bool:
        """Whether its frames have been chosen and stored."""
        return self._index.exists()

    def bursts(self) -> list[list[Sample]]:
        """Return the stored frames, with the most varied bursts first."""
        stored = read_state(self._index)["bursts"]
        return [[Sample(**s | {"size": tuple(s["size"])}) for s in burst] for burst in stored]

    def read(self, limit: int, is_late: Callable[[], bool]) -> None:
        """Choose and store up to `limit` bursts, from the source's start until `is_late`."""
        self.source.needed_scale = lambda size: MAX_SIDE / max(size)
        with closing(frame for frame in self._frames(is_late)) as frames:
            bursts = varied_bursts(sample_frames(frames, self._settings), limit)
        if not bursts:
            raise UserError(f"{self.name} has no frame that can be used")
        for burst in bursts:
            for sample, data in zip(burst.samples, burst.files, strict=True):
                write_atomically(self.images / sample.name, data)
        self.keep([burst.samples for burst in bursts])

    def keep(self, bursts: list[list[Sample]]) -> None:
        """Make these the stored frames. A labelling tool would take any other as empty."""
        before = self.bursts() if self.is_read else []
        write_state(self._index, {"bursts": [[asdict(s) for s in burst] for burst in bursts]})
        for sample in {s for b in before for s in b} - {s for b in bursts for s in b}:
            (self.images / sample.name).unlink(missing_ok=True)

    def _frames(self, is_late: Callable[[], bool]) -> Iterator[Frame]:
        source = self.source
        _log.info("%s %s", "recording" if source.live else "choosing frames from", self.name)
        for count, frame in enumerate(
            tqdm(source, total=source.length, unit="frame", leave=False, disable=None), 1
        ):
            yield frame
            if not is_late() or count == source.length:
                continue
            if not source.live:
                part = f"{count} of {source.length}" if source.length else count
                cure = f"to use more, delete {self.folder} and raise --minutes"
                _log.warning(
                    "time allows only the first %s frames of %s; %s", part, self.name, cure
                )
            return


def _content(files: list[Path]) -> list[object]:
    """Return the files' sizes, and the first bytes of some. Reading a whole bag takes too long."""
    content: list[object] = [file.stat().st_size for file in files]
    for file in files[:: -(-len(files) // _HASHED_FILES)]:
        with file.open("rb") as opened:
            content.append(opened.read(_HASHED_BYTES))
    return content
