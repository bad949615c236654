"""Which names of sources are network cameras' addresses."""

import re

SCHEMES = ("rtsp", "rtsps", "http", "https")
_URL = re.compile(r"\s*[a-z][a-z0-9+]+://", re.IGNORECASE)


def is_url(name: object) -> bool:
    """Return whether a source's name is a URL."""
    return isinstance(name, str) and _URL.match(name) is not None
