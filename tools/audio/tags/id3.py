"""ID3, as in MP3, WAV and AIFF."""

import io
from typing import Any

from mutagen import id3

from talkover.tools.audio.tags.tags import Chapter, Cover, Tags, chapters_from_starts

FRAMES = {
    "title": "TIT2",
    "artist": "TPE1",
    "album": "TALB",
    "album_artist": "TPE2",
    "track": "TRCK",
    "disc": "TPOS",
    "date": "TDRC",
    "originaldate": "TDOR",
    "genre": "TCON",
    "composer": "TCOM",
    "lyricist": "TEXT",
    "performer": "TPE3",
    "remixer": "TPE4",
    "grouping": "TIT1",
    "subtitle": "TIT3",
    "copyright": "TCOP",
    "publisher": "TPUB",
    "encoded_by": "TENC",
    "language": "TLAN",
    "compilation": "TCMP",
    "bpm": "TBPM",
    "initialkey": "TKEY",
    "isrc": "TSRC",
    "mood": "TMOO",
    "albumsort": "TSOA",
    "artistsort": "TSOP",
    "titlesort": "TSOT",
}
NAMES = {frame: name for name, frame in FRAMES.items()}
OF_THE_OLD_SOUND = {"RVA2", "RVAD", "EQU2", "TLEN", "TSIZ", "TSSE", "TFLT", "MLLT", "ASPI", "SEEK", "AENC", "SIGN"}
LOUDNESS_OWNERS = ("PeakValue", "AverageLevel")  # Windows Media Player's private frames
MOST_LISTED_CHAPTERS = 255
UNKNOWN_END_S = 0xFFFFFFFF / 1000
UTF8, NO_LANGUAGE = id3.Encoding.UTF8, "XXX"


def read_id3(frames: Any, tags: Tags, length_s: float) -> None:
    for frame in frames.values():
        kind = frame.FrameID
        if kind in NAMES:
            tags.add(NAMES[kind], map(str, frame.text))
        elif kind in ("TXXX", "COMM"):
            tags.add(frame.desc or "comment", frame.text)
        elif kind == "USLT":
            tags.add("lyrics", [frame.text])
        elif kind == "APIC":
            tags.covers.append(Cover(frame.data, frame.mime, int(frame.type), frame.desc))
        elif kind == "CHAP":
            title = str(frame.sub_frames.get("TIT2", ""))
            tags.chapters.append(Chapter(frame.start_time / 1000, frame.end_time / 1000, title))
        elif kind not in {*OF_THE_OLD_SOUND, "CTOC"} and getattr(frame, "owner", "") not in LOUDNESS_OWNERS:
            tags.id3_frames.append(frame)
    tags.chapters.sort()
    if not all(start_s < end_s < UNKNOWN_END_S for start_s, end_s, _ in tags.chapters):  # only starts were filled in
        tags.chapters = chapters_from_starts([(start_s, title) for start_s, _, title in tags.chapters], length_s)


def write_id3(tags: Tags, frames: Any) -> None:
    for frame in (*tags.id3_frames, *(_frame_for(name, values) for name, values in tags.fields.items())):
        frames.add(frame)
    for cover in tags.covers:
        picture: Any = id3.APIC(UTF8, cover.mime, cover.kind, cover.description, cover.data)
        while picture.HashKey in frames:  # the description must tell them apart
            picture.desc += " "
        frames.add(picture)
    names = [f"ch{index}" for index in range(len(tags.chapters))]
    for name, (start_s, end_s, title) in zip(names, tags.chapters, strict=True):
        titles = [id3.TIT2(UTF8, title)] if title else []
        frames.add(id3.CHAP(name, round(1000 * start_s), round(1000 * end_s), sub_frames=titles))
    if names:
        frames.add(id3.CTOC("toc", id3.CTOCFlags.TOP_LEVEL | id3.CTOCFlags.ORDERED, names[:MOST_LISTED_CHAPTERS]))


def id3_bytes(tags: Tags) -> bytes:
    write_id3(tags, frames := id3.ID3())
    frames.save(file := io.BytesIO(), padding=lambda _: 0)
    return file.getvalue()


def _frame_for(name: str, values: list[str]) -> Any:
    if name.lower() == "comment":
        return id3.COMM(UTF8, NO_LANGUAGE, "", values)
    if name.lower() == "lyrics":
        return id3.USLT(UTF8, NO_LANGUAGE, "", "\n".join(values))
    if name.lower() in FRAMES:
        frame: Any = id3.Frames[FRAMES[name.lower()]](UTF8, values)
        if list(map(str, frame.text)) == values:  # a date frame drops what it cannot parse
            return frame
    return id3.TXXX(UTF8, name, values)
