"""Two presenters at a table, mixed by our automixer, by Dugan's gain sharing and by a plain sum.

Each mixer gives a gain for each microphone and sample. The figures come from putting each part of the sound through
those gains alone.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.records import Doubles, Floats
from talkover.tools.audio.reader import AudioReader
from talkover.tools.lab.score.measures import RATE_HZ, loudness_lufs
from talkover.tools.lab.score.recordings import choose_recordings, excerpt

VOICE_LUFS, NOISE_DB = -26.0, -70.0
BLEED_DB, BLEED_S = -12.0, 0.006
LESS_SENSITIVE_DB = -6.0
REVERBERATION_DB = -15.0  # in every microphone, against a presenter's direct sound in their own
COUGH_OVER_VOICE_DB = 6.0

# Who speaks, from when, to when: after a pause, with no pause, and at once.
TURNS = ((0, 1.0, 4.0), (1, 4.6, 7.6), (0, 7.6, 10.0), (1, 10.6, 13.0))
TOGETHER_S, COUGH_S, SILENCE_S = (13.6, 16.0), (17.6, 18.2), (20.5, 21.5)
TURN_WITH_COUGH = (0, 16.6, 19.0)
FRAMES = round(SILENCE_S[1] * RATE_HZ)
SYLLABLE_S = 0.1

DUGAN_ATTACK_S, DUGAN_RELEASE_S, DUGAN_STEP = 0.004, 0.1, 48


class Table(NamedTuple):
    """Each part is (frames, microphones). The presenters have the first two."""

    direct: Doubles
    bleed: Doubles
    reverberation: Doubles
    cough: Doubles
    noise: Doubles

    @property
    def microphones(self) -> Floats:
        return np.sum(self, axis=0, dtype=np.float32)


def _span(from_s: float, to_s: float) -> slice:
    return slice(round(from_s * RATE_HZ), round(to_s * RATE_HZ))


def _from_onset(audio: Floats, frames: int) -> Floats:
    """From 20 ms before it first comes within 20 dB of its peak, with soft ends."""
    start = max(int(np.argmax(np.abs(audio) > 0.1 * np.abs(audio).max())) - RATE_HZ // 50, 0)
    return np.resize(audio[start:], frames) * signal.windows.tukey(frames, 0.02 * RATE_HZ / frames)


def lay_table(voices: Sequence[Floats], cough: Floats, room: Floats | None, mics: int, weak_mic: int) -> Table:
    table, dry = Table(*np.zeros((5, FRAMES, mics))), np.zeros((FRAMES, 2))
    for turn, (presenter, *times_s) in enumerate((*TURNS, (0, *TOGETHER_S), (1, *TOGETHER_S), TURN_WITH_COUGH)):
        place = dry[_span(*times_s), presenter]
        place[:] = words = _from_onset(np.roll(voices[presenter], -turn * RATE_HZ), len(place))
        place *= 10 ** ((VOICE_LUFS - loudness_lufs(words)) / 20)
    place = table.cough[_span(*COUGH_S), 1]
    place[:] = burst = _from_onset(cough, len(place))
    place *= 10 ** ((VOICE_LUFS + COUGH_OVER_VOICE_DB - loudness_lufs(burst)) / 20)
    table.direct[:, :2] = dry
    sources = ((table.bleed, dry[:, 0], 0), (table.bleed, dry[:, 1], 1), (table.cough, table.cough[:, 1], 1))
    for mic in range(mics):
        for part, source, seat in sources:
            if mic != seat:
                part[:, mic] += 10 ** (BLEED_DB / 20) * np.roll(source, round(BLEED_S * RATE_HZ * max(mic / 1.5, 1)))
        if room is not None:
            response = np.pad(room[:, mic % room.shape[1]], (round(BLEED_S * RATE_HZ * (1 + mic / 4)), 0))
            wet = signal.fftconvolve(dry.sum(axis=1), response)[:FRAMES]
            table.reverberation[:, mic] = wet * 10 ** (REVERBERATION_DB / 20) * dry.sum(axis=1).std() / wet.std()
    for part in table:
        part[:, weak_mic] *= 10 ** (LESS_SENSITIVE_DB / 20)
    table.noise[:] = np.random.default_rng(0).normal(0, 10 ** (NOISE_DB / 20), table.noise.shape)
    return table


def our_gains(microphones: Floats) -> Doubles:
    """The engine takes its gains at the middle of a hop, and reaches them a hop later."""
    engine = Engine(RATE_HZ, nodes=(), mics=microphones.shape[1])
    hop, reached = int(engine.graph.hop.geometry.hop), []
    for start in range(0, len(microphones), hop):
        piece = microphones[start : start + hop]
        engine.process(np.zeros((len(piece), 1), np.float32), list(piece.T[:, :, None]))
        reached.append(engine.graph.hop.mic_gains[: engine.mics].copy())
    at = (np.arange(len(reached)) + 1.5) * hop - 1
    return np.column_stack([np.interp(np.arange(len(microphones)), at, gains) for gains in np.transpose(reached)])


def dugan_gains(microphones: Floats) -> Doubles:
    """Each microphone is turned down by as much as its level is under that of the sum."""
    tracks = np.column_stack([microphones, microphones.sum(axis=1)])[: len(microphones) // DUGAN_STEP * DUGAN_STEP]
    powers = np.mean(tracks.reshape(-1, DUGAN_STEP, tracks.shape[1]).astype(float) ** 2, axis=1)
    attack, release = (DUGAN_STEP / RATE_HZ / time_s for time_s in (DUGAN_ATTACK_S, DUGAN_RELEASE_S))
    for before, power in pairwise(powers):
        power[:] = before + np.where(power > before, attack, release) * (power - before)
    shares, at = np.sqrt(powers[:, :-1] / powers[:, -1:]), (np.arange(len(powers)) + 1) * DUGAN_STEP
    return np.column_stack([np.interp(np.arange(len(microphones)), at, share) for share in shares.T])


MIXERS: Mapping[str, Callable[[Floats], Doubles]] = {
    "talkover": our_gains,
    "dugan": dugan_gains,
    "sum": lambda microphones: np.ones(microphones.shape),
}


def _db(audio: Doubles, reference: Doubles) -> float:
    return float(10 * np.log10(np.mean(audio**2) / np.mean(reference**2)))


def figures(table: Table, gains: Doubles) -> dict[str, float]:
    """Where the two presenters or their turns differ, the worse counts."""
    voices, bleed = table.direct * gains, np.sum(table.bleed * gains, axis=1)

    def gain_db(presenter: int, from_s: float, to_s: float) -> float:
        return _db(voices[_span(from_s, to_s), presenter], table.direct[_span(from_s, to_s), presenter])

    alone = [np.r_[tuple(_span(*times_s) for who, *times_s in TURNS if who == presenter)] for presenter in (0, 1)]
    first_lufs, second_lufs = (loudness_lufs(voices[alone[presenter], presenter]) for presenter in (0, 1))
    cough, silence = _span(*COUGH_S), _span(*SILENCE_S)
    return {
        "bleed_db": max(_db(bleed[alone[presenter]], voices[alone[presenter], presenter]) for presenter in (0, 1)),
        "apart_lu": abs(first_lufs - second_lufs),
        "first_syllable_loss_db": max(
            gain_db(who, from_s + SYLLABLE_S, from_s + 4 * SYLLABLE_S) - gain_db(who, from_s, from_s + SYLLABLE_S)
            for who, from_s, _ in TURNS
        ),
        "together_loss_db": max(gain_db(*turn) - gain_db(turn[0], *TOGETHER_S) for turn in TURNS[2:]),
        "loss_to_cough_db": gain_db(0, TURN_WITH_COUGH[1], COUGH_S[0]) - gain_db(0, *COUGH_S),
        "cough_over_voice_db": _db(np.sum(table.cough[cough] * gains[cough], axis=1), voices[cough, 0]),
        "noise_db": _db(np.sum(table.noise[silence] * gains[silence], axis=1), table.noise[silence]),
    }


def _response(path: Path) -> Floats:
    with AudioReader(path, RATE_HZ) as reader:
        return reader.read(FRAMES)


def lay_tables(speech: Path, cough: Path, rooms: Path | None, cases: int, mics: int) -> Iterator[Table]:
    """The less sensitive microphone is each presenter's in turn. Each case takes a later part of `cough`."""
    paths, coughs = choose_recordings(speech, 2 * cases), excerpt(cough, 2.0 * cases, 1, VOICE_LUFS)
    responses = map(_response, choose_recordings(rooms, cases)) if rooms else [None] * cases
    for case, room in enumerate(responses):
        voices = [excerpt(path, 10, 1, VOICE_LUFS) for path in paths[case::cases]]
        yield lay_table(voices, coughs[_span(2 * case, 2 * case + 2)], room, mics, case % 2)


def score_table(table: Table) -> dict[str, float]:
    return {
        f"{name}_{figure}": value
        for name, mixer in MIXERS.items()
        for figure, value in figures(table, mixer(table.microphones)).items()
    }
