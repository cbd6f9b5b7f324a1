"""Finds what can decode all of a file: libsndfile, or else FFmpeg, which takes longer to load."""

import os
from pathlib import Path
from typing import Protocol

import soundfile

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.headers import is_chained_ogg, mp3_states_its_length
from talkover.tools.audio.layouts import Layout
from talkover.tools.audio.pipes import STANDARD, STDIN, input_file, input_name
from talkover.tools.audio.sndfile_decoder import SndfileDecoder
from talkover.tools.audio.tags.tags import Tags


class Decoder(Protocol):
    rate_hz: int
    channels: int
    frames: int | None  # an estimate

    def stated_layout(self) -> Layout:
        """Empty if the file states none."""

    def tags(self) -> Tags:
        """Ask before the first read."""

    def read(self, frames: int) -> Floats:
        """(frames, channels); fewer only at the end."""

    def close(self) -> None: ...


def open_decoder(path: Path, track: str | None = None, or_silence: bool = False) -> Decoder:
    """`track` is a number or a language. With `or_silence`, a film need have no sound."""
    name, file = input_name(path), input_file(path)
    if file.is_dir():
        raise TalkoverError(f"cannot read {name}: it is a folder")
    if path == STANDARD and os.isatty(STDIN):
        raise TalkoverError("cannot read standard input: it is a terminal; pipe audio into it, or name a file")
    try:
        if track in (None, "1") and file.is_file() and (decoder := _through_sndfile(file, name)):
            return decoder
    except OSError as error:
        raise TalkoverError(f"cannot read {name}: {error.strerror}") from error

    from talkover.tools.audio.containers.decoder import open_sound

    return open_sound(path, track, or_silence)


def _through_sndfile(path: Path, name: str) -> Decoder | None:
    """None for what libsndfile would read wrongly, in part, or not at all."""
    with path.open("rb") as file:
        if not file.read(1):
            raise TalkoverError(f"cannot read {name}: it is empty")
        if is_chained_ogg(file):
            return None
        try:
            decoder = SndfileDecoder(path, name, file)
        except soundfile.LibsndfileError:
            return None
        stops_early = decoder.file.format == "MP3" and not mp3_states_its_length(file)
    has_its_own_order = decoder.channels > 2 and not soundfile.check_format("RAW", decoder.file.subtype)
    if stops_early or has_its_own_order:
        decoder.note_if_ogg_breaks_off()
        decoder.close()
        return None
    return decoder
