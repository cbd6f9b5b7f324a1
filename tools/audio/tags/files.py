"""Tags out of a file and into a finished one, through mutagen."""

import io
from pathlib import Path

import mutagen
from mutagen.aiff import AIFF
from mutagen.flac import FLAC
from mutagen.id3 import ID3
from mutagen.mp3 import MP3
from mutagen.mp4 import MP4, MP4Cover
from mutagen.oggopus import OggOpus
from mutagen.oggvorbis import OggVorbis

from talkover.tools import console
from talkover.tools.audio.tags.id3 import read_id3, write_id3
from talkover.tools.audio.tags.tags import Tags
from talkover.tools.audio.tags.vorbis import read_vorbis, write_vorbis
from talkover.tools.audio.tags.wave import Chunk, WaveChunks, kept_chunks

WITH_ID3 = {"MP3": MP3, "AIFF": AIFF}
WITH_VORBIS_COMMENTS = {"FLAC": [FLAC], "OGG": [OggVorbis, OggOpus]}
MP4_COVERS = {"image/jpeg": MP4Cover.FORMAT_JPEG, "image/jpg": MP4Cover.FORMAT_JPEG, "image/png": MP4Cover.FORMAT_PNG}


def read_tags(path: Path, container: str, name: str) -> Tags:
    """`container` is libsndfile's name for it. Broken tags do not stop the sound from being read."""
    tags = Tags()
    try:
        with path.open("rb") as file:
            if container in WITH_VORBIS_COMMENTS:
                if (found := mutagen.File(file, WITH_VORBIS_COMMENTS[container])) is not None:
                    read_vorbis(found, tags)
            elif container in WITH_ID3 and (found := WITH_ID3[container](file)).tags:
                read_id3(found.tags, tags, found.info.length)
    except (mutagen.MutagenError, ValueError) as error:
        _note_damage(name, error)
    if container not in ("MP3", *WITH_VORBIS_COMMENTS):
        _add_chunks(path, tags)
    return tags


def read_wav_tags(path: Path, found: list[Chunk], rate_hz: int, channels: int, length_s: float, name: str) -> Tags:
    """`found` are its chunks. mutagen would find no ID3 in an RF64."""
    tags = Tags()
    try:
        for body in (body for chunk, body in found if chunk.lower() == b"id3 "):
            read_id3(ID3(io.BytesIO(body)), tags, length_s)
    except (mutagen.MutagenError, ValueError) as error:
        _note_damage(name, error)
    cues_are_the_chapters = not tags.chapters
    _add_chunks(path, tags)
    if kept := kept_chunks(found, name):
        tags.wave = WaveChunks(rate_hz, channels, kept, cues_are_the_chapters)
    return tags


def _note_damage(name: str, error: Exception) -> None:
    console.note(f"some tags of {name} are damaged, and are left out: {error}")


def _add_chunks(path: Path, tags: Tags) -> None:
    """INFO, broadcast extension and cue points, where ID3 says nothing of the same."""
    from talkover.tools.audio.containers.opening import tags_in_header

    chunks = tags_in_header(path)
    for name, values in chunks.fields.items():
        if not tags.text(name) and not name.startswith(("lyrics-", "id3v2_priv.")):
            tags.add(name, values)
    tags.chapters = tags.chapters or chunks.chapters


def write_tags(tags: Tags, path: Path, container: str) -> None:
    """`container` is libsndfile's name for it, or MP4."""
    with path.open("rb+") as file:
        try:
            if container in WITH_VORBIS_COMMENTS:
                target = mutagen.File(file, WITH_VORBIS_COMMENTS[container])
            else:
                target = WITH_ID3.get(container, MP4)(file)
            if target.tags is None:
                target.add_tags()
            if container in WITH_VORBIS_COMMENTS:
                write_vorbis(tags, target)
            elif container in WITH_ID3:
                write_id3(tags, target.tags)
            else:
                _write_mp4(tags, target)
            file.seek(0)
            target.save(file)
        except mutagen.MutagenError as error:
            raise OSError(None, getattr(error.args[0], "strerror", None) or f"its tags failed: {error}") from error


def _write_mp4(tags: Tags, file: MP4) -> None:
    for name, values in tags.fields.items():
        file[f"----:com.apple.iTunes:{name.encode('ascii', 'replace').decode()}"] = [text.encode() for text in values]
    if covers := [MP4Cover(cover.data, MP4_COVERS[cover.mime]) for cover in tags.covers if cover.mime in MP4_COVERS]:
        file["covr"] = covers
