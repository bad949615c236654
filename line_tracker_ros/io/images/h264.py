"""Finds lost packets in H.264. FFmpeg decodes past them without a sign, into smeared pictures."""

import re
from collections.abc import Iterator

_START = re.compile(b"\0\0\1")
_HEADER_BYTES = 512
_SLICE, _KEY_SLICE, _SEQUENCE_PARAMETERS = 1, 5, 7
_WRAP_SHARE = 0.75
"""Stamps give the number of missing frames only roughly."""
_PROFILES_WITH_CHROMA = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244)


def nal_units(packet: bytes) -> Iterator[bytes]:
    """Yield the first bytes of each unit of an Annex B packet, which H.265 uses too."""
    for start in _START.finditer(packet):
        if unit := packet[start.end() : start.end() + _HEADER_BYTES]:
            yield unit


class _Bits:
    def __init__(self, unit: bytes) -> None:
        payload = unit[1:].replace(b"\0\0\3", b"\0\0")
        self._bits = f"{int.from_bytes(payload, 'big'):0{8 * len(payload)}b}"
        self._at = 0

    def fixed(self, count: int) -> int:
        self._at += count
        return int(self._bits[self._at - count : self._at], 2)

    def golomb(self) -> int:
        return self.fixed(2 * (self._bits.index("1", self._at) - self._at) + 1) - 1


class LossDetector:
    """Follows `frame_num`, which rises by one after each picture that others are predicted from."""

    def __init__(self) -> None:
        self._number_bits, self._plane_bits = 0, 0
        self._reference: int | None = None
        self._since_key, self._key_interval = 0, 0

    def follows_loss(self, packet: bytes, missing: int = 0) -> bool:
        """Take the stream's next packet, and return whether it may depend on one that is lost.

        `missing` frames lie between its stamp and the last. They may never have been encoded, so
        they count only where `frame_num` could hide them: it wraps, and restarts at a key frame.
        """
        try:
            for unit in nal_units(packet):
                kind = unit[0] & 31
                if kind == _SEQUENCE_PARAMETERS:
                    self._read_parameters(_Bits(unit))
                elif kind in (_SLICE, _KEY_SLICE) and self._number_bits:
                    return self._read_slice(unit, missing) and kind == _SLICE
        except ValueError:  # The header is cut short, which the decoder reports.
            pass
        return missing > 0

    def _read_slice(self, unit: bytes, missing: int) -> bool:
        bits, before, modulus = _Bits(unit), self._reference, 2**self._number_bits
        starts_picture = bits.golomb() == 0
        for _ in ("slice type", "picture parameters"):
            bits.golomb()
        number = bits.fixed(self._plane_bits + self._number_bits) % modulus
        self._reference = number if unit[0] & 0x60 else number - 1
        self._since_key += starts_picture + missing
        key_was_due = self._since_key > self._key_interval
        if unit[0] & 31 == _KEY_SLICE and starts_picture:
            self._key_interval = self._since_key - missing if before is not None else 0
            self._since_key = 0
        if before is None:
            return False
        hidden = missing >= _WRAP_SHARE * modulus or (key_was_due and 0 < number <= missing)
        return bool(hidden or (number - before) % modulus > 1)

    def _read_parameters(self, bits: _Bits) -> None:
        profile = bits.fixed(24) >> 16
        bits.golomb()
        self._number_bits = self._plane_bits = 0
        if profile in _PROFILES_WITH_CHROMA:
            full_chroma = bits.golomb() == 3
            self._plane_bits = 2 * bits.fixed(1) if full_chroma else 0
            for _ in ("luma depth", "chroma depth"):
                bits.golomb()
            if bits.fixed(2) & 1:
                for index in range(12 if full_chroma else 8):
                    if bits.fixed(1):
                        _skip_scaling_list(bits, 16 if index < 6 else 64)
        size = bits.golomb() + 4
        gaps_allowed = _allows_gaps(bits)
        self._number_bits = size if size <= 16 and not gaps_allowed else 0


def _skip_scaling_list(bits: _Bits, length: int) -> None:
    scale = 8
    for _ in range(length):
        code = bits.golomb()
        scale = (scale + ((code + 1) // 2 if code % 2 else -code // 2)) % 256
        if not scale:
            return


def _allows_gaps(bits: _Bits) -> bool:
    order_type = bits.golomb()
    if order_type == 0:
        bits.golomb()
    elif order_type == 1:
        bits.fixed(1)
        for _ in ("offset of a non-reference", "offset of a field"):
            bits.golomb()
        for _ in range(bits.golomb()):
            bits.golomb()
    bits.golomb()
    return bool(bits.fixed(1))
