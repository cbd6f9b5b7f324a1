"""From a song to its vocals and their pitch. Offline.

1. The live network hears the song, and answers with a little hindsight. If it finds the singer off centre, the image
   is turned and it listens again. It also hears the song backwards and quicker, and errs in other places then.
2. Its bands are too wide to part a harmonic from a note beside it. So a postfilter judges each bin of a window of
   96 ms: a small network, on the cues of `evidence.py`. A second one has the cues that follow from the first's answer.
3. The pitch is that of what they keep.
"""

import numpy as np
import soxr

from talkover.dsp.core.spectrogram import Framing, hop_at
from talkover.dsp.learned.cues import CENTRES_HZ
from talkover.dsp.learned.layers import Weights, shipped_weights
from talkover.dsp.native.records import Complexes, Floats
from talkover.dsp.vocals.backing import fill_in_backing
from talkover.dsp.vocals.live.neural import BEHIND, IN_SIDE, STRIDES_BEHIND
from talkover.dsp.vocals.neural.evidence import CUES, SUREST, TURN_SCALE, Scene
from talkover.dsp.vocals.neural.listener import answers_to, cues_of, new_listener
from talkover.dsp.vocals.refined import HOPS_PER_WINDOW, TOP_HZ, rotate, singer_axes
from talkover.dsp.vocals.salience import a_weighting
from talkover.dsp.vocals.voicing import sung_pitch_hz

RATE_HZ = 24000  # that the network learned at
STRIDE_S, FIRST_ANSWER_S = 0.016, 0.016 / 3  # the middle of the window that the first answer is about
MID_AND_SIDE = np.sqrt(0.5, dtype=np.float32) * np.array([[1, 1], [1, -1]], np.float32)
OFF_CENTRE = 0.15  # the sine of the singer's angle from the centre, at which the image is turned
QUICKER = 1.25  # the network's window then spans more periods, which parts the harmonics of a deep voice
VOICED_DB = -14.5  # chosen as that of `voicing.py` was, and leaves as many pauses with a pitch

ROUNDS = ("first", "second")
LAYERS = ("encoder", "residual", "decision")
ANSWERS = 2
FRAMES_AT_ONCE = 4  # so that a layer's outputs stay in the cache


def _listen(song: Floats, seconds: Floats, weights: Weights) -> Floats:
    """The shares of mid and side at those times, as (2, frames, bands). `song` is mid and side at RATE_HZ."""
    behind = STRIDES_BEHIND[BEHIND]
    padded = np.pad(song, ((0, 0), (0, round((behind + 3) * STRIDE_S * RATE_HZ))))
    answers = answers_to(cues_of(new_listener(RATE_HZ), padded), weights)
    mid = answers[behind:, BEHIND]
    shares = np.stack([mid, mid * answers[: len(mid), IN_SIDE]])
    places = np.clip((seconds - FIRST_ANSWER_S) / STRIDE_S, 0, len(mid) - 1.001)
    before, between = places.astype(int), (places % 1).astype(np.float32)[:, None]
    return (1 - between) * shares[:, before] + between * shares[:, before + 1]


def _spreading(hz: Floats) -> Floats:
    return np.array([np.interp(hz, CENTRES_HZ, band) for band in np.eye(len(CENTRES_HZ))], np.float32)


class _PitchFraming(Framing):
    """The same bins through a window that is two hops shorter, and so follows a glide more closely."""

    @property
    def window(self) -> Floats:
        short = Framing(self.rate_hz, self.hop, self.hops_per_window - 2)
        return np.pad(short.window * np.float32(self.size / short.size), self.hop)


class Hearing:
    """A song, (channels, samples), as the live network hears it. `spectra` and `shares` are ahead and across."""

    def __init__(self, song: Floats, rate_hz: int, weights: Weights) -> None:
        self.framing = framing = Framing(rate_hz, hop_at(rate_hz), HOPS_PER_WINDOW)
        hz, spectra = framing.frequencies_hz(TOP_HZ), framing.analyse(song)
        seconds = (np.arange(spectra.shape[1]) * framing.hop_s).astype(np.float32)
        samples, spreading = soxr.resample(song.T, rate_hz, RATE_HZ).T, _spreading(framing.frequencies_hz())

        self.axes = MID_AND_SIDE if len(song) == 2 else np.array([[1], [0]], np.float32)
        shares = _listen(self.axes @ samples, seconds, weights)
        to_scene = spreading[:, : len(hz)]
        found = singer_axes(spectra[..., : len(hz)], (shares[0] @ to_scene) ** 4 * a_weighting(hz))
        if abs(found[0] @ self.axes[1]) > OFF_CENTRE:
            self.axes, shares = found, _listen(found @ samples, seconds, weights)
        turned = self.axes @ samples
        backwards = _listen(turned[:, ::-1], song.shape[1] / rate_hz - seconds, weights)[0]
        quicker = _listen(soxr.resample(turned.T, QUICKER * RATE_HZ, RATE_HZ).T, seconds / QUICKER, weights)[0]

        self.spectra: Complexes = rotate(self.axes, spectra)
        self.shares: Floats = shares @ spreading
        ahead, across = np.ascontiguousarray(self.spectra[..., : len(hz)])
        guesses = [shares[0] @ to_scene, backwards @ to_scene, quicker @ _spreading(QUICKER * hz)]
        self.scene = Scene(ahead, across, hz, framing.hop_s, guesses)


def _dense(matrix: Floats, inputs: Floats) -> Floats:
    outputs = matrix[:-1].T @ inputs
    outputs += matrix[-1, :, None]
    return outputs


def _rectified(matrix: Floats, inputs: Floats) -> Floats:
    outputs = _dense(matrix, inputs)
    return np.maximum(outputs, 0, out=outputs)


def postfiltered(scene: Scene, share: Floats, weights: Weights, round_: str) -> tuple[Floats, Floats]:
    """A better mask: its real part, which is a share again, and its imaginary part.

    The network gives the change in the share's log odds, and how far to follow the long window's turn of phase.
    """
    encoder, residual, decision = (weights[f"{round_}_{layer}"] for layer in LAYERS)
    cues = [np.broadcast_to(cue, share.shape) for cue in scene.cues(share)]
    answers = np.empty((ANSWERS, *share.shape), np.float32)
    for first in range(0, len(share), FRAMES_AT_ONCE):
        frames = slice(first, first + FRAMES_AT_ONCE)
        hidden = _rectified(encoder, np.array([cue[frames] for cue in cues], np.float32).reshape(CUES, -1))
        hidden += _rectified(residual, hidden)
        answers[:, frames] = _dense(decision, hidden).reshape(ANSWERS, -1, share.shape[1])
    return 0.5 + 0.5 * np.tanh(cues[0] + 0.5 * answers[0]), cues[1] / TURN_SCALE * (
        0.5 + 0.5 * np.tanh(0.5 * answers[1])
    )


def by_networks(song: Floats, rate_hz: int) -> tuple[Floats, Floats]:
    """The vocals of a song, (channels, samples), and the pitch of each hop: 0 where nobody sings."""
    hearing = Hearing(song, rate_hz, shipped_weights("singer"))
    scene, share = hearing.scene, hearing.scene.guess
    for round_ in ROUNDS:
        share, turn = postfiltered(scene, share, shipped_weights("singer_postfilter"), round_)
    spectra = hearing.spectra * hearing.shares
    spectra[0, :, : len(scene.hz)] = (share + 1j * turn) * scene.ahead
    vocals = hearing.framing.synthesise(rotate(hearing.axes.T, spectra), song.shape[1])
    backing = fill_in_backing(scene.magnitudes, (1 + SUREST - share) ** 2)
    voice = _PitchFraming(rate_hz, hearing.framing.hop, HOPS_PER_WINDOW).analyse(hearing.axes[0] @ vocals)
    return vocals, sung_pitch_hz(
        scene.magnitudes, np.abs(voice[:, : len(scene.hz)]), backing, share, scene.hz, VOICED_DB
    )
