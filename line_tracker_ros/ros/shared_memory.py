"""Fast DDS's shared memory: its size, and other users, with whom it does not work."""

import fcntl
import os
import re
import shutil
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

_FOLDER = Path("/dev/shm")
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_TRANSPORTS_VARIABLE = "FASTDDS_BUILTIN_TRANSPORTS"
_MIN_FREE = 2**28
_PORT_LOCK = re.compile(r"fast(?:rtps|dds)_port(\d+)_el")
"""A process holds a lock on this file while it listens on the port."""
_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250


def enlarge_shared_memory() -> None:
    """Use `config/fastdds.xml`, unless the user has chosen the transports or memory is scarce."""
    if any(map(os.environ.get, (*_PROFILE_VARIABLES, _TRANSPORTS_VARIABLE))):
        return
    with suppress(OSError, LookupError, metadata.PackageNotFoundError):
        profile = Path(get_package_share_directory("line_tracker_ros"), "config", "fastdds.xml")
        if shutil.disk_usage(_FOLDER).free > _MIN_FREE:
            # Kilted, whose rclpy is 9, renamed the variable, and objects if both are set.
            renamed = int(metadata.version("rclpy").partition(".")[0]) >= 9
            os.environ[_PROFILE_VARIABLES[renamed]] = str(profile)


def other_user_fault(domain: int) -> str:
    """Return a warning if this process and another user's both use shared memory in the domain.

    They discover each other, but only its owner can open a process's shared memory.
    """
    with suppress(OSError):
        others = _other_users(domain)
        if others and f"{_FOLDER}/fast" in Path("/proc/self/maps").read_text(errors="replace"):
            return (
                f"this node runs as user {os.geteuid()} and another as user {min(others)}, so"
                " Fast DDS's shared memory can lose all messages between them; run both as one"
                ' user, in Docker with --user "$(id -u):$(id -g)", or set'
                f" {_TRANSPORTS_VARIABLE}=UDPv4"
            )
    return ""


def _other_users(domain: int) -> set[int]:
    users = set()
    for path in _FOLDER.iterdir():
        port = _PORT_LOCK.fullmatch(path.name)
        if port and (int(port[1]) - _FIRST_PORT) // _PORTS_PER_DOMAIN == domain:
            with suppress(OSError):  # The process may have just ended.
                if (user := path.stat().st_uid) != os.geteuid() and _is_locked(path):
                    users.add(user)
    return users


def _is_locked(path: Path) -> bool:
    """A process that was killed leaves the file, but not the lock."""
    handle = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    finally:
        os.close(handle)
    return False
