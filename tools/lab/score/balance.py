"""How cleanly each fader of `balance` takes its part out of a mix."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import soxr
from pesq import PesqError, pesq

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.measures import RATE_HZ, estoi, loudness_lufs, magnitudes
from talkover.tools.lab.score.recordings import choose_recordings, excerpt
from talkover.tools.lab.score.voice_peers import Peer

if TYPE_CHECKING:
    from talkover.tools.lab.score.whisper import Whisper

LEAD_IN_S, SPEECH_S = 2, 8
SCORED = slice(LEAD_IN_S * RATE_HZ, None)
VOICE_LUFS = -26
BACKGROUND_UNDER_LU = (0, 5, 10, 15)
PESQ_RATE_HZ = 16000

VOICE_ONLY = {"balance.voice": 0.0, "balance.background": -30.0}
BACKGROUND_ONLY = {"balance.voice": -30.0, "balance.background": 0.0}


class Case(NamedTuple):
    speech: Path
    kind: str  # of background
    voice: Floats  # mono, with no lead-in
    background: Floats
    mix: Floats


def mix_cases(
    speech: Path, backgrounds: Mapping[str, Path], count: int, mono: bool, under: Sequence[int] = BACKGROUND_UNDER_LU
) -> Iterator[Case]:
    """`count` cases for each kind of background."""
    beds = [(kind, path) for kind, folder in backgrounds.items() for path in choose_recordings(folder, count)]
    for number, (talk, (kind, bed)) in enumerate(zip(choose_recordings(speech, len(beds)), beds, strict=True)):
        voice = excerpt(talk, SPEECH_S, 1, VOICE_LUFS)
        under_lu = under[number % len(under)]
        background = excerpt(bed, LEAD_IN_S + SPEECH_S, 2, VOICE_LUFS - under_lu)
        if mono:
            background = background.mean(axis=1, keepdims=True).repeat(2, axis=1)
        yield Case(talk, kind, voice, background, background + np.pad(voice, (SCORED.start, 0))[:, None])


def played(values: Mapping[str, Value], programme: Floats, mic: Floats | None = None) -> Floats:
    """The engine's output, with its delay taken off."""
    engine = Engine(RATE_HZ, values)
    late = ((0, engine.latency_samples), (0, 0))
    out = engine.process(np.pad(programme, late), None if mic is None else np.pad(mic, late))[0]
    return out[engine.latency_samples :]


def score_peer(case: Case, peer: Peer) -> dict[str, float]:
    return voice_figures(case, peer(case.mix))


def score_talkover(case: Case, values: Mapping[str, Value]) -> dict[str, float]:
    voice_only, background_only = {**values, **VOICE_ONLY}, {**values, **BACKGROUND_ONLY}
    figures = voice_figures(case, played(voice_only, case.mix).mean(axis=1))
    wanted, before, after = (
        magnitudes(x[SCORED]) for x in (case.background, case.mix, played(background_only, case.mix))
    )
    # By magnitudes, because the phase that a minimum-phase filter adds is not heard.
    figures["background_gain_db"] = 10 * np.log10(np.sum((before - wanted) ** 2) / np.sum((after - wanted) ** 2))
    figures["estoi_speech_alone"] = estoi(case.voice, played(voice_only, case.voice[:, None]).mean(axis=1))
    kept_lufs = loudness_lufs(played(background_only, case.background))
    figures[f"loss_{case.kind}_alone_lu"] = loudness_lufs(case.background) - kept_lufs
    return figures


def word_errors(case: Case, values: Mapping[str, Value], peer: Peer | None, whisper: "Whisper") -> dict[str, float]:
    heard = peer(case.mix) if peer else played({**values, **VOICE_ONLY}, case.mix).mean(axis=1)
    return whisper.word_errors(case.voice, {"before": case.mix[SCORED].mean(axis=1), "after": heard[SCORED]})


def voice_figures(case: Case, heard: Floats) -> dict[str, float]:
    before, after = case.mix[SCORED].mean(axis=1), heard[SCORED]
    pesq_input = _pesq(case, before)
    pesq_gain = _pesq(case, after) - pesq_input
    return {
        "pesq_input": pesq_input,
        "pesq_gain": pesq_gain,
        f"pesq_gain_{case.kind}": pesq_gain,
        "estoi_gain": estoi(case.voice, after) - estoi(case.voice, before),
        # PESQ and ESTOI ignore the level, so they would reward a method that turns the voice down with the rest.
        "under_clean_voice_lu": loudness_lufs(case.voice) - loudness_lufs(after),
    }


def _pesq(case: Case, heard: Floats) -> float:
    """ITU-T P.862, narrow band, as in the paper."""
    try:
        return float(pesq(PESQ_RATE_HZ, *(soxr.resample(x, RATE_HZ, PESQ_RATE_HZ) for x in (case.voice, heard)), "nb"))
    except PesqError as error:
        raise TalkoverError(f"PESQ finds no speech in the first {SPEECH_S} s of {case.speech}") from error
