"""An SQLite bag's rows, read one by one, so that a damaged page takes only its own."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from line_tracker_ros.io.bags.salvage import Item, Mark, Record, full_kind, lost

_NEXT = "SELECT id, topic_id, timestamp FROM messages WHERE id >= ? ORDER BY id LIMIT 1"
_MAX_TRIES, _SINGLE_STEPS = 1500, 50
"""After damage the next rows are tried, and then ever later ones: about 23,000 in all."""


def scan_sqlite(path: Path) -> Iterator[Item]:
    """Yield the messages in the order written; raises if the topics cannot be read."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        # Otherwise SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        rows = database.execute("SELECT id, name, type FROM topics")
        topics = {number: (name, full_kind(kind)) for number, name, kind in rows}
        wanted = tries = 0
        while tries < _MAX_TRIES:
            try:
                if not (row := database.execute(_NEXT, (wanted,)).fetchone()):
                    return
                (topic, kind), time = topics[row[1]], int(row[2])
                if row[0] < wanted:
                    raise ValueError("the rows are out of order")
            except (sqlite3.DatabaseError, KeyError, TypeError, ValueError):
                yield from () if tries else [Mark.GAP]
                wanted, tries = wanted + 1 + tries // _SINGLE_STEPS, tries + 1
                continue
            wanted, tries = row[0] + 1, 0
            try:
                found = database.execute("SELECT data FROM messages WHERE id = ?", row[:1])
                record = Record(topic, kind, time, bytes(memoryview(found.fetchone()[0])))
            except (sqlite3.DatabaseError, TypeError):
                record = lost(topic, kind, time)
            yield record
