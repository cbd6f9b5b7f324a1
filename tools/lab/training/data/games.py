"""Voices, effects and music from Debian's games, sorted into folders that `talkover train` can read.

    python -m talkover.tools.lab.training.data.games UNPACKED SORTED [KIND...]

UNPACKED has a folder for each of PACKAGES. Names sort the files, and Silero VAD checks them: a voice in which it hears
no speech is dropped, and so is a background in which it hears some. SORTED/heard.tsv lists all that was kept.
"""

import io
import re
import struct
import sys
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
import soxr

from talkover.dsp.native.records import Floats
from talkover.tools.lab.peers import silero
from talkover.tools.lab.training.data.corpus import RATE_HZ

# The first kind whose pattern is found in a file's path takes it. Calls are the sounds most like a voice: animals and
# coughs. They fool Silero too, so they are not checked.
PACKAGES = {
    "0ad-data": {
        "speech": "audio/voice/(?!global)",
        "calls": "audio/actor/fauna|dog",
        "music": "audio/music",
        "noise": "audio/(ambient|attack|resource|actor/(?!human/death)|interface/(complete|select))",
    },
    "asc-music": {"music": "music"},
    "bucklespring-data": {"noise": "wav"},
    "colobot-common-sounds": {"music": "/music/", "noise": "/sounds/"},
    "drascula-music": {"music": "audio"},
    "extremetuxracer-data": {"music": "/music/"},
    "flight-of-the-amazon-queen": {"speech": r"(?<!SSS)\.SB"},
    "freedroidrpg-data": {
        "speech": "tux_ingame_comments",
        "music": "sound/music",
        "noise": "effects/(?!bot_sounds|Influencer|ThouArt)",
    },
    "hedgewars-data": {
        "calls": "PoisonCough",
        "speech": "/voices/",
        "music": "/Music/",
        "noise": "Sounds/(?!hell|Hell|hogchant|Kiss|Yoohoo|countdown|custom|ride_of|homerun)",
    },
    "hyperrogue-music": {"music": "hyperrogue/music/"},
    "lincity-ng-data": {"music": "/music/", "noise": "sounds/(?!Market|School|University|Residential|Shanty|Health)"},
    "megaglest-data": {
        "calls": "/(chicken|sheep|bull|wild_sow|elephant)/|/(cow|pig)_",
        "speech": r"/(?!.*(daemon|golem|dragon|behemoth|mummy|ghost|machine|ship|thopter|bird|snake|hive))"
        r"megapack/.*(_ack|select)[^/]*$",
        "music": "/music/",
        "noise": r"tilesets|water_sounds|(_hit|_walk|_fall|_fly|anvil|_mine|_wood|_build)[^/]*$",
    },
    "naev-data": {"music": "snd/music", "noise": "snd/sounds"},
    "nexuiz-music": {"music": "cdtracks"},
    "planetblupi-music-ogg": {"music": "music"},
    "supertux-data": {"music": "/music/"},
    "ufoai-music": {"music": "music"},
    "warzone2100-music": {"music": "music"},
    "widelands-data": {"calls": "sound/(animals|farm)", "music": "/music/", "noise": "/sound/(?!.*taverns)"},
}
KINDS = ("speech", "calls", "noise", "music")
PIECE_S, INTRO_S = 30, 15  # of a long file
TAKE_S = 30  # short files are joined up to this
SPEECH_S = 0.1  # as much as this is a word
SUNG_SHARE = 0.03  # of a piece of music
QUEEN_LINES = 12  # one in so many: there are four hours of a few actors

Opener = Callable[[], Path | io.BytesIO]


def _queen_lines(path: Path) -> Iterator[tuple[str, Opener]]:
    """ScummVM's archive: a table of names, offsets and sizes, and then an MP3 for each line."""
    archive = path.read_bytes()
    (count,) = struct.unpack_from(">H", archive, 13)
    for name, _, offset, size in list(struct.iter_unpack(">12sBII", archive[15 : 15 + 21 * count]))[::QUEEN_LINES]:
        yield name.rstrip(b"\0").decode(), partial(io.BytesIO, archive[offset : offset + size])


def _unzipped(archive: zipfile.ZipFile, name: str) -> io.BytesIO:
    return io.BytesIO(archive.read(name))


def _files(folder: Path) -> Iterator[tuple[str, Opener]]:
    for path in sorted(path for path in folder.rglob("*") if not path.is_symlink()):
        if path.suffix in (".zip", ".pk3"):
            archive = zipfile.ZipFile(path)
            sounds = sorted(name for name in archive.namelist() if name.endswith(".ogg"))
            yield from ((name, partial(_unzipped, archive, name)) for name in sounds)
        elif path.suffix == ".1c":
            yield from _queen_lines(path)
        elif path.suffix in (".mp3", ".ogg", ".opus", ".wav"):
            yield str(path.relative_to(folder)), partial(Path, path)


def _piece(source: Path | io.BytesIO) -> Floats | None:
    """(samples, 2), with its peak at 1."""
    try:
        with soundfile.SoundFile(source) as file:
            if file.frames > (INTRO_S + PIECE_S) * file.samplerate:
                file.seek(INTRO_S * file.samplerate)
            audio = soxr.resample(file.read(PIECE_S * file.samplerate, "float32", True), file.samplerate, RATE_HZ)
    except soundfile.LibsndfileError:
        return None
    return audio[:, [0, -1]] / np.abs(audio).max() if audio.any() else None


def _is_of_its_kind(kind: str, name: str, audio: Floats) -> bool:
    if kind == "calls" or "Laugh" in name:
        return True
    heard = silero.speech_probabilities(0.5 * audio.mean(axis=1), RATE_HZ)
    spoken_s = np.sum(heard > silero.SPEECH_STARTS) * silero.FRAME_S
    if kind == "music":
        return bool(spoken_s < SUNG_SHARE * len(audio) / RATE_HZ)
    return bool(spoken_s >= SPEECH_S) == (kind == "speech")


def _takes(pieces: Iterator[Floats]) -> Iterator[Floats]:
    random, take = np.random.default_rng(0), np.zeros((0, 2), np.float32)
    for piece in pieces:
        pause = int(random.uniform(0.02, 0.4) * RATE_HZ) if len(take) else 0
        take = np.concatenate([take, np.pad(piece, ((pause, 0), (0, 0)))])
        if len(take) >= (TAKE_S - 1) * RATE_HZ:
            yield take
            take = take[:0]
    if len(take):
        yield take


def _kept(folder: Path, kind: str, log: Path) -> Iterator[Floats]:
    for name, opened in _files(folder):
        if kind == next((key for key, pattern in PACKAGES[folder.name].items() if re.search(pattern, name)), None):
            audio = _piece(opened())
            if audio is not None and _is_of_its_kind(kind, name, audio):
                with log.open("a") as file:
                    print(kind, folder.name, name, f"{len(audio) / RATE_HZ:.1f}", sep="\t", file=file)
                yield audio


def sort_games(unpacked: Path, output: Path, kinds: tuple[str, ...]) -> None:
    for kind in kinds:
        (output / kind).mkdir(parents=True, exist_ok=True)
        for package in (package for package, patterns in PACKAGES.items() if kind in patterns):
            for number, take in enumerate(_takes(_kept(unpacked / package, kind, output / "heard.tsv"))):
                mono = np.array_equal(take[:, 0], take[:, 1])
                soundfile.write(output / kind / f"{package}_{number:03}.wav", take[:, 0] if mono else take, RATE_HZ)


if __name__ == "__main__":
    sort_games(Path(sys.argv[1]), Path(sys.argv[2]), tuple(sys.argv[3:]) or KINDS)
