"""Video in messages, decoded packet by packet."""

import sys
from types import SimpleNamespace as Message

import numpy as np
import pytest
from videos import encode, shows_frame

from line_tracker_ros.errors import FrameError, UserError
from line_tracker_ros.io.images.encodings import decode_image
from line_tracker_ros.io.images.h264 import LossDetector
from line_tracker_ros.io.images.video_packets import PacketDecoder, is_video

codecs = pytest.mark.parametrize("encoder", ["libx264", "libx265"])


def message(number, data, name):
    stamp = Message(sec=number // 10, nanosec=number % 10 * 10**8)
    return Message(header=Message(stamp=stamp), format=name, data=data)


def decode(packets, name):
    """Return the pictures' numbers, after checking their pixels, and the count of failures."""
    decoder, numbers, settled = PacketDecoder(), [], []
    for number, data in packets:
        settled += decoder.decode(message(number, data, name))
    for _, picture in (settled := settled + decoder.flush()):
        if not isinstance(picture, FrameError):
            numbers.append(picture.header.stamp.sec * 10 + picture.header.stamp.nanosec // 10**8)
            assert shows_frame(decode_image(picture), numbers[-1]), numbers
    return numbers, len(settled) - len(numbers)


@pytest.mark.parametrize(
    ("encoder", "name"),
    [
        ("libx264", "H.264"),
        ("libx264", "h264_nvenc"),
        ("libx264", "h264;yuv420p;bgr8;bgr8"),
        ("libx265", "h265"),
        ("libx265", "hevc_vaapi"),
        ("libvpx-vp9", "vp9"),
    ],
)
def test_a_codec_by_any_of_its_names(encoder, name):
    assert is_video(message(0, b"", name))
    assert decode(encode(encoder, 3), name) == ([0, 1, 2], 0)


@codecs
@pytest.mark.parametrize("stamped_when_sent", [False, True])
def test_b_frames_come_in_order_with_their_own_stamps(encoder, stamped_when_sent):
    packets = encode(encoder, b_frames=2)
    assert [n for n, _ in packets] != list(range(24))
    if stamped_when_sent:
        packets = list(enumerate(data for _, data in packets))
    assert decode(packets, encoder) == (list(range(24)), 0)


@codecs
def test_joining_mid_stream_waits_for_a_key_frame(encoder):
    assert decode(encode(encoder)[3:], encoder) == (list(range(8, 24)), 5)


@codecs
@pytest.mark.parametrize(("lost", "back"), [(4, 8), (8, 16)])
def test_no_smeared_picture_follows_a_lost_packet(encoder, lost, back):
    packets = [packet for packet in encode(encoder) if packet[0] != lost]
    assert decode(packets, encoder) == ([*range(lost), *range(back, 24)], back - lost - 1)


@pytest.mark.parametrize("b_frames", [0, 2])
def test_whatever_is_lost_the_pictures_are_right_and_come_back(b_frames):
    packets, rng = encode(b_frames=b_frames), np.random.default_rng(0)
    for _ in range(12):
        lost = rng.choice(15, 2)
        kept = [packet for i, packet in enumerate(packets) if i not in lost]
        numbers, failures = decode(kept, "h264")
        assert (numbers[-8:], len(numbers) + failures) == (list(range(16, 24)), len(kept))


@pytest.mark.parametrize("params", ["", "cqm=jvt", "b-pyramid=normal:ref=4", "interlaced=1"])
def test_a_whole_stream_shows_no_loss(params):
    options = {"preset": "veryfast", "x264-params": f"keyint=99:{params}"}
    packets = [data for _, data in encode(count=40, b_frames=3, **options)]
    assert not any(map(LossDetector().follows_loss, packets))
    assert any(map(LossDetector().follows_loss, packets[:1] + packets[9:]))


def test_a_cut_packet_is_skipped_with_those_that_depend_on_it():
    packets = encode()
    packets[8] = 8, packets[8][1][: len(packets[8][1]) // 2]
    assert decode(packets, "h264") == ([*range(8), *range(16, 24)], 8)


def test_parameters_in_a_message_of_their_own_and_a_looped_bag():
    packets = encode(count=16)
    at = packets[0][1].index(b"\0\0\1\x65")
    packets[:1] = (0, packets[0][1][:at]), (0, packets[0][1][at:])
    assert decode(packets * 2, "h264") == (list(range(16)) * 2, 0)


def test_an_unknown_codec_and_an_empty_packet_are_named():
    for name, data, cause in [("h999", b"1", "cannot decode 'h999'"), ("h264", b"", "empty")]:
        assert cause in str(PacketDecoder().decode(message(0, data, name))[0].picture)


def test_without_pyav_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(UserError, match="pip install 'av>=16'"):
        PacketDecoder()


@pytest.mark.parametrize(
    ("encoder", "interval", "lost"),
    [
        ("libx264", 30, range(5, 21)),
        ("libx264", 30, range(5, 20)),
        ("libx264", 17, [17]),
        ("libx264", 18, [18]),
        ("libx264", 17, range(31, 37)),
        ("libx265", 30, range(5, 21)),
        ("libvpx-vp9", 30, [5]),
    ],
)
def test_a_loss_that_the_packets_own_count_hides_shows_in_the_stamps(encoder, interval, lost):
    options = {"g": str(interval), "keyint_min": str(interval), "lag-in-frames": "0"}
    packets = [packet for packet in encode(encoder, 62, **options) if packet[0] not in lost]
    back = (lost[-1] // interval + 1) * interval
    assert decode(packets, encoder)[0] == [*range(lost[0]), *range(back, 62)]


def test_frames_that_the_camera_dropped_before_encoding_cost_no_others():
    decoder, packets = PacketDecoder(), encode(count=80, g="40")
    for n, data in packets:
        ((_, picture),) = decoder.decode(message(n + max(n - 40, 0) // 17, data, "h264"))
        assert shows_frame(decode_image(picture), n)
