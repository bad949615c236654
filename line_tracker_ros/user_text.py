"""Users' text on its way to a log or a terminal: on one line, and without passwords."""

import re
from pathlib import Path

HIDDEN = "<hidden address>"
_MAX_WORD = 1000
_SCHEME = re.compile(r"\s*([a-z][a-z0-9+]+):/+", re.IGNORECASE)
_HOST = re.compile(r"(\[[0-9a-f:.%\w]+\]|[\w.-]+)(:[0-9]{1,5})?", re.IGNORECASE)
_NUMERIC_HOST = re.compile(r"(\[.*\]|[0-9]+(\.[0-9]+){3}|localhost)(:[0-9]+)?")
# What starts `scheme://user:password@`, with any part left out or mistyped.
_BEFORE_AT = re.compile(r"(?<![\w.+%-])[\w.+%-]+(:(?![\s=])|//|\\\\)")
_WITHOUT_AT = re.compile(
    r"\b(rtsps?:[/\\]+(?=\w)|[a-z][a-z0-9+]+:/(?=\S*=|/*[^\s/:]+:[0-9]*[^\s/0-9:;,']))\S*"
    r"|[^\s']*[?&_/](pass\w*|pwd|token)=\S*",
    re.IGNORECASE,
)
_ADDRESS_SIGNS = re.compile(r"[@:;=?%\\]|^\W*(rtsp|http)s?\W", re.IGNORECASE)


def host_of(url: str) -> str | None:
    """Return the host and port that FFmpeg would connect to, or None if they are malformed."""
    authority = re.split("[/?#]", url.partition(":")[2].lstrip("/"))[0]
    host = authority.rpartition("@")[2]
    return host if _HOST.fullmatch(host) else None


def public_name(url: str) -> str:
    """Return the scheme and the host alone. Cameras take passwords in the path and query too."""
    if not (scheme := _SCHEME.match(url)):
        return HIDDEN
    rest, host = url[scheme.end() :], host_of(url.strip())
    # A password with an unescaped slash ends the authority early, and would pass for the host.
    if host is None or "@" in "".join(re.split("[/?#]", rest)[1:]):
        host = "..."
    elif ":" not in rest.rpartition("@")[0] and not _NUMERIC_HOST.fullmatch(host):
        host = host.partition(":")[0]  # In `admin:12345`, the number is no port.
    return f"{scheme[1]}://{host}"


def may_hold_password(name: str) -> bool:
    """Return whether a source's name is no file, and may be an address, however mistyped."""
    try:
        return bool(_ADDRESS_SIGNS.search(name)) and not Path(name).expanduser().exists()
    except (OSError, RuntimeError, ValueError):
        return True


def shown_source(name: str) -> str:
    """Return a source's name as it may be shown."""
    return public_name(name) if may_hold_password(name) else name


def clean(text: str) -> str:
    """Return a message with its control characters escaped, and each address as its `public_name`.

    Every error and every line of the log passes through this.
    """
    if not text.isprintable():
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    # A password may hold spaces, so an address reaches to the last `@`.
    if (at := text.rfind("@")) >= 0 and (start := _BEFORE_AT.search(text, 0, at)):
        end = (text + " ").index(" ", at)
        text = text[: start.start()] + _hidden(text[start.start() : end]) + text[end:]
    words = (w if len(w) <= _MAX_WORD else f"{w[:_MAX_WORD]}..." for w in text.split(" "))
    return " ".join(
        _WITHOUT_AT.sub(lambda match: _hidden(match[0]), word) if {":", "="} & {*word} else word
        for word in words
    )


def _hidden(address: str) -> str:
    """The sentence's own punctuation stays."""
    bare = address.rstrip("':;,)")
    return public_name(bare) + address[len(bare) :]
