"""A film's timecode (SMPTE ST 12), which names its first frame and so has to move when the film was trimmed."""

import re
from fractions import Fraction

from av.stream import Stream

from talkover.tools import console
from talkover.tools.audio.containers.boxes import edits_of
from talkover.tools.audio.containers.decoder import Demuxer
from talkover.tools.audio.containers.stream_fields import tag_of

FIELDS = ("timecode", "reel_name")

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")  # all but a colon mean drop-frame


def timecode_of(picture: Stream) -> dict[str, str]:
    """FFmpeg writes these from the picture's tags, but may read them from a data track, such as Sony's `rtmd`."""
    tracks = [*picture.container.streams.data, picture]  # the last one wins
    fields = {name.lower(): text for each in tracks for name, text in each.metadata.items()}
    return {name: fields[name] for name in FIELDS if name in fields}


def first_timecode(picture: Stream, old: Demuxer, lead_in_s: float, name: str) -> str | None:
    """That of the first frame of the result `name`, which starts `lead_in_s` before the film."""
    stated, rate = timecode_of(picture).get("timecode"), picture.guessed_rate or picture.average_rate
    if not stated or not rate:
        return stated
    return later_by(stated, round((_trimmed_s(old, name) - lead_in_s) * rate), rate)


def _trimmed_s(old: Demuxer, name: str) -> float:
    """FFmpeg reads the first timecode that is stored, whatever the edit list of its track hides."""
    track = next((each for each in old.container.streams.data if "timecode" in each.metadata), None)
    if not track or not old.is_mp4 or not old.file:
        return 0.0
    with old.file.open("rb") as file:
        edits = edits_of(file, track.index)
    if len(edits) > 1 or (tag_of(track) == "tmcd" and len(track.index_entries) > 1):
        console.note(f"the timecode jumps on the way; in {name} it counts on from the first frame")
    return next((edit.from_s - edit.at_s + old.zero_s for edit in edits), 0.0)


def later_by(timecode: str, frames: int, rate: Fraction) -> str:
    """Drop-frame leaves out the first numbers of nine minutes in ten, to keep up with the clock at 29.97 a second."""
    if not frames or not (parts := _TIMECODE.fullmatch(timecode)):
        return timecode
    (hours, minutes, seconds, frame), in_second = map(int, parts.group(1, 2, 3, 5)), max(round(rate), 1)
    dropped = in_second // 15 if parts[4] != ":" and in_second % 30 == 0 else 0
    in_minute, minutes = 60 * in_second - dropped, 60 * hours + minutes
    count = minutes * in_minute + minutes // 10 * dropped + seconds * in_second + frame + frames

    tens, rest = divmod(count, 10 * in_minute + dropped)
    minutes = max(rest - dropped, 0) // in_minute
    seconds, frame = divmod(rest - minutes * in_minute, in_second)
    hours, minutes = divmod(10 * tens + minutes, 60)
    return f"{hours % 24:02}:{minutes:02}:{seconds:02}{parts[4]}{frame:02}"
