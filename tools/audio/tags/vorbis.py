"""Vorbis comments, as in FLAC, Ogg and Opus."""

import base64
import re
from typing import Any

from mutagen.flac import FLAC, Picture

from talkover.tools.audio.tags.tags import Cover, Tags, chapters_from_starts

COMMENTS = {"album_artist": "ALBUMARTIST", "track": "TRACKNUMBER", "disc": "DISCNUMBER"}
NAMES = {comment: name for name, comment in COMMENTS.items()}
PICTURE = "METADATA_BLOCK_PICTURE"
LARGEST_FLAC_COVER_BYTES = (1 << 24) - 4096

_CHAPTER = re.compile(r"(CHAPTER\d+)(NAME)?")
_TIME = re.compile(r"(\d+):(\d+):(\d+(?:\.\d+)?)")
_NOT_IN_A_NAME = re.compile(r"[^ -<>-}]")


def read_vorbis(file: Any, tags: Tags) -> None:
    pictures, starts_s, titles = list(getattr(file, "pictures", [])), {}, {}
    for name, value in file.tags or []:
        upper = name.upper()
        chapter, time = _CHAPTER.fullmatch(upper), _TIME.fullmatch(value)
        if upper == PICTURE:
            pictures.append(Picture(base64.b64decode(value)))
        elif chapter and chapter[2]:
            titles[chapter[1]] = value
        elif chapter and time:
            starts_s[chapter[1]] = 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
        elif upper == "DESCRIPTION" and "COMMENT" not in file.tags:  # where ffmpeg puts a comment
            tags.add("comment", [value])
        else:
            tags.add(NAMES.get(upper, name), [value])
    tags.covers += [Cover(picture.data, picture.mime, picture.type, picture.desc) for picture in pictures]
    starts = [(start_s, titles.get(name, "")) for name, start_s in starts_s.items()]
    if not starts and getattr(file, "cuesheet", None):
        starts = [(track.start_offset / file.info.sample_rate, "") for track in file.cuesheet.tracks[:-1]]
    tags.chapters += chapters_from_starts(starts, file.info.length)


def write_vorbis(tags: Tags, file: Any) -> None:
    comments = file.tags
    for name, values in tags.fields.items():
        comments.extend((COMMENTS.get(name.lower(), _NOT_IN_A_NAME.sub("_", name) or "_"), value) for value in values)
    for index, chapter in enumerate(tags.chapters):
        minutes, milliseconds = divmod(round(1000 * chapter.start_s), 60_000)
        comments.append((f"CHAPTER{index:03}", f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"))
        if chapter.title:
            comments.append((f"CHAPTER{index:03}NAME", chapter.title))
    for cover in tags.covers:
        picture = Picture()
        picture.data, picture.mime, picture.type, picture.desc = cover
        if isinstance(file, FLAC) and len(cover.data) <= LARGEST_FLAC_COVER_BYTES:
            file.add_picture(picture)
        elif not isinstance(file, FLAC):
            comments.append((PICTURE, base64.b64encode(picture.write()).decode()))
