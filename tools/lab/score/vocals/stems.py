"""How well the band of a produced song comes back when its singer is taken out, live or from a file."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Choice, Value
from talkover.dsp.vocals.segments import METHODS, Method, separate_whole
from talkover.tools.audio.reader import AudioReader
from talkover.tools.lab.score.measures import RATE_HZ, Change, loudness_lufs, magnitudes
from talkover.tools.lab.score.recordings import SILENT_LUFS, recordings_in

STEMS = ("vocals", "bass", "drums", "other")  # as MUSDB18 names them
EXCERPT_S, SETTLING_S = 10, 0.5
BAND_LUFS, SINGER_LUFS = -20, -23
WIDENING_SAMPLES = 700  # by which `other` is late on the right


def _live(values: Mapping[str, Value], mix: Floats) -> Floats:
    engine = Engine(RATE_HZ, values)
    late = engine.latency_samples
    return engine.process(np.pad(mix, ((0, late), (0, 0))))[0][late:]


def _offline(method: Method, mix: Floats) -> Floats:
    return separate_whole(mix, RATE_HZ, method).accompaniment


def _system(method: str, values: Mapping[str, Value]) -> Callable[[Floats], Floats]:
    systems = {"live": partial(_live, values)} | {name: partial(_offline, it) for name, it in METHODS.items()}
    return systems[Choice("--method", "", "", tuple(systems)).check(method)]


def _stems(song: Path) -> dict[str, Floats]:
    """In mono, and cut to the shortest."""
    paths, stems = {path.stem: path for path in recordings_in(song)}, {}
    for name in STEMS:
        if name not in paths:
            raise TalkoverError(f"{song} has no stem called {name}; a song needs {', '.join(STEMS)}")
        with AudioReader(paths[name], RATE_HZ) as reader:
            stems[name] = reader.read(EXCERPT_S * RATE_HZ).mean(axis=1)
    frames = min(map(len, stems.values()))
    if frames < 2 * SETTLING_S * RATE_HZ:
        raise TalkoverError(f"each stem in {song} must last {2 * SETTLING_S:g} s or more")
    return {name: stem[:frames] for name, stem in stems.items()}


def _at_loudness(audio: Floats, lufs: float, song: Path) -> Floats:
    if (found_lufs := loudness_lufs(audio)) < SILENT_LUFS:
        raise TalkoverError(f"singer and band must both be heard in the first {EXCERPT_S} s of {song}")
    return audio * np.float32(10 ** ((lufs - found_lufs) / 20))


def _error(band: Floats, heard: Floats) -> float:
    """In magnitudes, so that a filter with no delay is not punished for its phase."""
    settled = slice(int(SETTLING_S * RATE_HZ), None)
    return float(np.sum((magnitudes(band[settled]) - magnitudes(heard[settled])) ** 2))


def songs_in(folder: Path) -> list[Path]:
    songs = sorted(path for path in folder.iterdir() if path.is_dir()) if folder.is_dir() else []
    if not songs:
        raise TalkoverError(f"{folder} must hold a folder of stems for each song")
    return songs


def score_cases(songs: list[Path], method: str, mono: bool, values: Mapping[str, Value]) -> Iterator[dict[str, float]]:
    without_singer = _system(method, values)
    for song in songs:
        stems = _stems(song)
        wide = np.column_stack([stems["other"], np.roll(stems["other"], WIDENING_SAMPLES)])
        band = _at_loudness((stems["bass"] + stems["drums"])[:, None] + wide, BAND_LUFS, song)
        band = np.repeat(band.mean(axis=1, keepdims=True), 2, axis=1) if mono else band
        mix = band + _at_loudness(stems["vocals"], SINGER_LUFS, song)[:, None]
        heard = without_singer(mix)
        figures = {
            "band_gain_db": float(10 * np.log10(_error(band, mix) / _error(band, heard))),
            "instrumental_loss_db": -Change(band, without_singer(band)).fullness_db,
        }
        if method != "live":  # the stems add up to the mix, so both have the same error
            figures["vocals_sdr_db"] = float(10 * np.log10(np.sum((mix - band) ** 2) / np.sum((heard - band) ** 2)))
        yield figures
