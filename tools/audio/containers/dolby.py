"""What the header of an AC-3 or E-AC-3 frame tells a receiver, by ATSC A/52: `bsi` in section 5 and annexes D and E."""

from typing import NamedTuple

from talkover.tools import console

CODECS = ("ac3", "eac3")
UNCHANGED_DB = -31  # a receiver turns the sound down by as much as dialnorm is over this
HEADER_BYTES, SYNC_WORD = 16, b"\x0b\x77"
EXTENDED_AC3_BSID, LAST_AC3_BSID = 6, 10
STEREO_MODE, HAS_CENTRE, HAS_SURROUND = 2, 1, 4  # acmod, and two of its bits if it is over stereo
CENTRE_GAINS, SURROUND_GAINS = ("0.707", "0.595", "0.5", "0.595"), ("0.707", "0.5", "0", "0.5")
EXTENDED_GAINS = ("1.414", "1.189", "1", "0.841", "0.707", "0.595", "0.5", "0")


class DolbyHeader(NamedTuple):
    dialnorm_db: int
    downmix: tuple[tuple[str, str], ...] = ()  # as options of FFmpeg's encoder

    def options(self) -> dict[str, str]:
        return {"dialnorm": str(self.dialnorm_db), **dict(self.downmix)}

    def note_lost(self, name: str) -> None:
        if louder_db := self.dialnorm_db - UNCHANGED_DB:
            lost = f"{name} is not Dolby, and has no dialnorm of {self.dialnorm_db} dB"
            console.note(f"{lost}: a receiver plays it {louder_db} dB louder")


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._bits, self._unread = int.from_bytes(data, "big"), 8 * len(data)

    def take(self, count: int) -> int:
        self._unread -= count
        return self._bits >> self._unread & (1 << count) - 1

    def skip_optional(self, *counts: int) -> None:
        """Each of these fields is there if the bit before it is set."""
        for count in counts:
            self.take(count * self.take(1))


def dolby_header(frame: bytes) -> DolbyHeader | None:
    if len(frame) < HEADER_BYTES or not frame.startswith(SYNC_WORD):
        return None
    bits = _Bits(frame[5:HEADER_BYTES])  # bsid is here in both
    bsid = bits.take(5)
    dialnorm, downmix = _ac3(bits, bsid) if bsid <= LAST_AC3_BSID else _eac3(bits, mode=frame[4] >> 1 & 7)
    return DolbyHeader(-dialnorm or UNCHANGED_DB, tuple(downmix.items()))


def _ac3(bits: _Bits, bsid: int) -> tuple[int, dict[str, str]]:
    _service, mode, downmix = bits.take(3), bits.take(3), {}
    if mode > STEREO_MODE and mode & HAS_CENTRE:
        downmix["center_mixlev"] = CENTRE_GAINS[bits.take(2)]
    if mode & HAS_SURROUND:
        downmix["surround_mixlev"] = SURROUND_GAINS[bits.take(2)]
    if mode == STEREO_MODE:
        downmix["dsur_mode"] = str(bits.take(2) % 3)
    _has_lfe, dialnorm = bits.take(1), bits.take(5)
    bits.skip_optional(8, 8, 7)  # compression, language, and the mixing room
    _copyright_and_original = bits.take(2)
    if bsid == EXTENDED_AC3_BSID and mode > STEREO_MODE and bits.take(1):
        downmix |= _extended_downmix(bits, ["ltrt_cmixlev", "ltrt_surmixlev", "loro_cmixlev", "loro_surmixlev"])
    return dialnorm, downmix


def _eac3(bits: _Bits, mode: int) -> tuple[int, dict[str, str]]:
    dialnorm = bits.take(5)
    bits.skip_optional(8)  # compression
    if mode <= STEREO_MODE or not bits.take(1):
        return dialnorm, {}
    centre = ["ltrt_cmixlev", "loro_cmixlev"] if mode & HAS_CENTRE else []
    surround = ["ltrt_surmixlev", "loro_surmixlev"] if mode & HAS_SURROUND else []
    return dialnorm, _extended_downmix(bits, centre + surround)


def _extended_downmix(bits: _Bits, levels: list[str]) -> dict[str, str]:
    return {"dmix_mode": str(bits.take(2))} | {name: EXTENDED_GAINS[bits.take(3)] for name in levels}
