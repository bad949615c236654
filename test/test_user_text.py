"""No message shows a password or a control character."""

import logging

import pytest

from line_tracker_ros.errors import UserError
from line_tracker_ros.health.monitor import Health
from line_tracker_ros.logs import Throttle
from line_tracker_ros.user_text import clean, shown_source

HOST = "127.0.0.1:9"
WITH_AT = [
    f"admin:s3cr3t@{HOST}/a",
    f"http//admin:s3cr3t@{HOST}/a",
    f"http:admin:s3cr3t@{HOST}/a",
    f"http:\\\\admin:s3cr3t@{HOST}/a",
    f"rtsp;//admin:s3cr3t@{HOST}",
    f"'http://admin:s3cr3t and s3cr3t@{HOST}/a'",
    f"\N{LEFT DOUBLE QUOTATION MARK}rtsp://admin:s3cr3t@s3cr3t@{HOST}",
    f"rtsp:/admin:s3cr3t/\ns3cr3t@{HOST}",
]
WITHOUT_AT = [
    f"{HOST}/a?user=admin&pwd=s3cr3t",
    f"htp://admin:s3cr3t{HOST}/a",
    f"rtsp:/{HOST}/admin/s3cr3t",
]
ONLY_AS_A_SOURCE = [f"admin: s3cr3t@{HOST}", f"admin:s3cr3t%40{HOST}", "rtsp//cam/admin/s3cr3t"]


@pytest.mark.parametrize("address", WITH_AT + WITHOUT_AT + ONLY_AS_A_SOURCE)
def test_a_mistyped_source_is_refused_unseen(refused, tmp_path, address):
    assert "s3cr3t" not in refused("track", address, "--out", tmp_path / "a.txt")
    assert "s3cr3t" not in refused(address) + shown_source(address)


@pytest.mark.parametrize("address", WITH_AT + WITHOUT_AT)
def test_an_address_in_any_message_loses_its_password(refused, address):
    text = str(UserError(f"cannot use {address} here"))
    assert (text[:11], text[-5:], "s3cr3t" in text) == ("cannot use ", " here", False)
    assert "s3cr3t" not in refused("eval", address)


def test_a_password_that_the_shell_split_is_not_shown(refused):
    line = refused("track", "rtsp://admin:a", "s3cr3t", f"b@{HOST}", "--out", "a.txt")
    assert ("in quotes" in line, "s3cr3t" in line) == (True, False)
    assert "arguments: b.mp4" in refused("track", "a.mp4", "b.mp4", "--out", "a.txt")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at rtsp://me:p@ss@10.0.0.2:554/a: 401", "at rtsp://10.0.0.2:554: 401"),
        ("rtsp://cam/user=me_password=secret_channel=1", "rtsp://cam"),
        ("rtsp://me:12/34@cam/a", "rtsp://..."),
        ("rtsp://admin:12345", "rtsp://admin"),
        ("http://[::1]:80/a?pwd=secret", "http://[::1]:80"),
        ("a\nb\x1b[2K\x9b\u202e\udc80", "a\\nb\\x1b[2K\\x9b\\u202e\\udc80"),
        ("x" * 10**5, "x" * 1000 + "..."),
    ],
    ids=range(7),
)
def test_what_is_shown(text, shown):
    assert clean(text) == clean(shown) == shown


@pytest.mark.parametrize(
    "text",
    [
        "see https://example.invalid/page",
        "cannot read /home/me@lab/Küche 12:30.png: Permission denied",
        "use image_topic:=/a, --set a.b=1 or hf:OWNER/NAME",
        "it starts with rtsp:// or http://; lost http://127.0.0.1:80: no answer",
    ],
)
def test_other_text_is_left_alone(text):
    assert clean(text) == text


def test_a_file_with_an_odd_name_is_still_shown(tmp_path):
    (path := tmp_path / "a:b@c.mp4").touch()
    assert shown_source(str(path)) == str(path)


def test_a_library_users_log_is_clean_too(caplog):
    Health(logging.getLogger()).report_frame({"transform": "a\nb"})
    Throttle(logging.getLogger()).warn("c\rd")
    assert caplog.messages == ["a\\nb", "c\\rd"]
