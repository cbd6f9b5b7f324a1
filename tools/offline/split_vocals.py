"""A song's file to its vocals, accompaniment and melody, a segment at a time."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Choice
from talkover.dsp.vocals.segments import METHODS, Method, separate
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.results import note_lost_dialnorm
from talkover.tools.audio.writer import check_outputs, writing_audio
from talkover.tools.offline.melody_picture import MelodyPicture

FILES = ("vocals.wav", "accompaniment.wav", "f0.csv")


def find_method(name: str) -> Method:
    return METHODS[Choice("--method", "", "", tuple(METHODS)).check(name)]


def split_vocals(
    source: Path, folder: Path, method: Method, picture_path: Path | None, track: str | None = None
) -> None:
    *stems, melody_path = (folder / name for name in FILES)
    if picture_path and picture_path.suffix.lower() != ".png":
        raise TalkoverError(f"cannot write {picture_path}: the name must end in .png")
    check_outputs([*stems, melody_path, *([picture_path] if picture_path else [])], [source])
    with ExitStack() as stack:
        song = stack.enter_context(AudioReader(source, track=track))
        picture_draft = stack.enter_context(written_whole(picture_path)) if picture_path else None
        melody = stack.enter_context(stack.enter_context(written_whole(melody_path)).open("w", encoding="ascii"))
        write_vocals, write_accompaniment = (
            stack.enter_context(writing_audio(path, song.rate_hz, song.channels, song.frames, song.tags))
            for path in stems
        )
        note_lost_dialnorm(song, "each stem")
        advance = stack.enter_context(console.progress(f"Splitting {source.name}", song.frames))
        picture = MelodyPicture(song.rate_hz)
        melody.write("seconds,hertz\n")
        for piece in separate(song.read, song.rate_hz, method):
            write_vocals(piece.vocals)
            write_accompaniment(piece.accompaniment)
            np.savetxt(melody, np.column_stack([piece.seconds, piece.f0_hz]), "%.3f,%.2f")
            if picture_draft:
                picture.add(piece)
            advance(len(piece.vocals))
        if picture_draft:
            picture.save(picture_draft, console.printable(source.name))
