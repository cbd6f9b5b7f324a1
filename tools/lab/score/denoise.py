"""`mic.denoise` on a presenter in a noisy room."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.balance import SCORED, mix_cases, played, voice_figures
from talkover.tools.lab.score.measures import RATE_HZ, estoi, loudness_lufs
from talkover.tools.lab.score.voice_peers import Peer

NOISE_UNDER_LU = (5, 10, 15)
DENOISING = ("mic.denoise=30", "mixer.lift=0")
BEFORE_SPEECH = slice(RATE_HZ // 2, SCORED.start)


def talkover_denoiser(values: Mapping[str, Value]) -> Peer:
    def denoised(mic: Floats) -> Floats:
        return played(values, np.zeros_like(mic), mic).mean(axis=1)

    return denoised


def score_cases(speech: Path, noise: Path, count: int, denoiser: Peer) -> Iterator[dict[str, float]]:
    for case in mix_cases(speech, {"noise": noise}, count, mono=True, under=NOISE_UNDER_LU):
        heard, alone = denoiser(case.mix), denoiser(case.voice[:, None].repeat(2, axis=1))
        figures = voice_figures(case, heard)
        del figures["pesq_gain_noise"]
        yield figures | {
            "noise_cut_lu": loudness_lufs(case.mix[BEFORE_SPEECH]) - loudness_lufs(heard[BEFORE_SPEECH]),
            "estoi_speech_alone": estoi(case.voice, alone),
            "loss_speech_alone_lu": loudness_lufs(case.voice) - loudness_lufs(alone),
        }
