"""Finding out why the tracker did something: the recorder, replay, `explain` and `compare`."""
