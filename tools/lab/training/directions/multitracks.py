"""Songs whose stems are apart: folders laid out as MUSDB18-HQ's are, and MIDI files played a part at a time."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import mido
import numpy as np
from numpy.typing import NDArray

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.lab.training.data import synthetic
from talkover.tools.lab.training.data.corpus import find_recordings, read_recording
from talkover.tools.lab.training.singer.bands import compose

Song = NDArray[np.float16]  # (stems, samples) at the corpus's rate

LONGEST_S = 240
MIDI_S = 30
COMPOSED_SONGS = 60
DRUM_CHANNEL = 9
EFFECT_SENDS = (91, 93)  # reverberation and chorus, which cost more time than the notes


def read_multitracks(folders: list[Path]) -> list[Song]:
    """A MIDI file is a song, and so are the recordings that share a folder, but for one called `mixture`."""
    songs: dict[Path, list[Path]] = {}
    for path in find_recordings(folders):
        if path.stem.lower() != "mixture":
            songs.setdefault(path if _is_midi(path) else path.parent, []).append(path)
    read = []
    with console.progress("Reading multitracks", len(songs)) as advance:
        for paths in songs.values():
            stems = _play_parts(paths[0]) if _is_midi(paths[0]) else (read_recording(p, 1, LONGEST_S) for p in paths)
            sounding = [stem[:, 0] / np.abs(stem).max() for stem in stems if stem.any()]
            if len(sounding) > 1:
                length = max(map(len, sounding))
                read.append(np.stack([np.pad(stem, (0, length - len(stem))) for stem in sounding]).astype(np.float16))
            advance(1)
    if folders and not read:
        raise TalkoverError(f"no song in {', '.join(map(str, folders))} has two stems; give each song a folder")
    return read


def _is_midi(path: Path) -> bool:
    return path.suffix.lower() == ".mid"


def _play_parts(path: Path) -> Iterator[Floats]:
    """The drums, the lowest channel, the highest, and all the rest."""
    synthetic.require("fluidsynth")
    messages = _opening_of(path)
    notes: dict[int, list[int]] = {}
    for _, message in messages:
        if message.type == "note_on" and message.velocity:
            notes.setdefault(message.channel, []).append(message.note)
    pitched = sorted(notes.keys() - {DRUM_CHANNEL}, key=lambda channel: float(np.mean(notes[channel])))
    with TemporaryDirectory() as scratch:
        part = Path(scratch, "part.mid")
        for channels in filter(
            None, [list(notes.keys() & {DRUM_CHANNEL}), pitched[:1], pitched[1:][-1:], pitched[1:-1]]
        ):
            _save_part(part, [(tick, message) for tick, message in messages if message.channel in channels])
            try:
                yield read_recording(part, 1, MIDI_S)
            except TalkoverError:
                console.note(f"a part of {path} is silent; is fluid-soundfont-gm installed?")


def _opening_of(path: Path) -> list[tuple[int, mido.Message]]:
    """The channels' messages, each with its tick at the default tempo."""
    messages, seconds = [], 0.0
    try:
        for message in mido.MidiFile(path, clip=True):
            seconds += message.time
            if seconds > MIDI_S:
                break
            if not message.is_meta and hasattr(message, "channel") and not any(map(message.is_cc, EFFECT_SENDS)):
                messages.append((round(mido.second2tick(seconds, 480, 500000)), message))
    except (OSError, EOFError, ValueError, TypeError, mido.KeySignatureError) as error:
        raise TalkoverError(f"cannot read {path} as MIDI: {error or 'it is cut short'}") from error
    return messages


def _save_part(path: Path, messages: list[tuple[int, mido.Message]]) -> None:
    waits = np.diff([tick for tick, _ in messages], prepend=0)
    track = mido.MidiTrack(message.copy(time=int(wait)) for wait, (_, message) in zip(waits, messages, strict=True))
    mido.MidiFile(tracks=[track]).save(path)


def compose_songs(folder: Path) -> None:
    random = np.random.default_rng(0)
    for number in range(COMPOSED_SONGS):
        compose(random, folder / f"{number}.mid", MIDI_S)


if __name__ == "__main__":
    compose_songs(Path(sys.argv[1]))
