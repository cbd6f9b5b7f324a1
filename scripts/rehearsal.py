"""A quick copy of `talkover score mixer` and `show`, for searching: the mixer's real gains, applied to band powers."""

import numba
import numpy as np
import soxr
from pystoi.stoi import DYN_RANGE, N_FRAME, NFFT, OBM
from pystoi.stoi import N as SEGMENT_FRAMES
from scipy import signal

from talkover.dsp.core.hop import Hop
from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.adaptive import ADAPTIVE_MIXER, AdaptiveMixer, choose_gains
from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Floats
from talkover.tools.lab.score import measures
from talkover.tools.lab.score.measures import ESTOI_RATE_HZ, FRAME, RATE_HZ, Change
from talkover.tools.lab.score.mixer import show
from talkover.tools.lab.score.mixer.clips import MASKING

BIN_HZ = np.fft.rfftfreq(FRAME, 1 / RATE_HZ)
THIRD_OCTAVE_HZ = OBM @ np.fft.rfftfreq(NFFT, 1 / ESTOI_RATE_HZ) / OBM.sum(axis=1)
K_WEIGHTS = np.abs(signal.sosfreqz(measures.K_WEIGHTING, BIN_HZ, fs=RATE_HZ)[1]) ** 2
GROUP_STARTS = np.unique(np.geomspace(4, len(BIN_HZ) + 3, 100).astype(int)[:-1] - 4)  # bins that share a gain
GROUP_HZ = np.add.reduceat(BIN_HZ, GROUP_STARTS) / np.diff(GROUP_STARTS, append=len(BIN_HZ))
FRAMES_PER_S = 2 * RATE_HZ / FRAME
GAIN_LAG_S = 0.008  # from the end of a hop to the middle of its filter's reign
SIGNALS = 4  # speech, duck, the stable gain and the voice's peak
HEARD = 2 * BANDS + SIGNALS
SEGMENT_STEP = 5  # one in five is enough


def _spreading(hz: Floats) -> Floats:
    return np.array([np.interp(hz, CENTRES_HZ, row) for row in np.eye(BANDS)], np.float32)


TO_THIRDS, TO_GROUPS = _spreading(THIRD_OCTAVE_HZ), _spreading(GROUP_HZ)
EAR = (np.add.reduceat(measures.ear(), GROUP_STARTS, axis=1) / np.diff(GROUP_STARTS, append=len(BIN_HZ))).T
EAR = (EAR / EAR.max()).astype(np.float32)


def listen(voice: Floats, music: Floats) -> Floats:
    """What the mixer is given in each hop."""
    engine = Engine(RATE_HZ)
    hop, mixer = engine.graph.hop, engine.states[ADAPTIVE_MIXER]
    step, heard = int(hop.geometry.hop), []
    for start in range(0, len(voice) - step + 1, step):
        engine.process(music[start : start + step], voice[start : start + step, None])
        signals = [hop.speech, hop.duck, hop.stable_gain_db, mixer.peak_db]
        heard.append(np.concatenate([mixer.voice.power[:BANDS], mixer.music.power[:BANDS], signals]))
    return np.array(heard, np.float32)


class Take:
    """One case, as the mixer hears it and as the measures do. They start at frame `judged_from`.

    The rival is always a fader. The master stage is left out, so a loud link comes out louder and clearer than on air.
    ESTOI comes out up to 0.03 too high: its lowest band also hears the bass just under the cut, and here it does not.
    """

    def __init__(self, voice: Floats, music: Floats, judged_from: int = 0) -> None:
        self.heard = listen(voice, music)
        step = len(voice) // len(self.heard)

        def hops_at(times_s: Floats) -> Floats:
            hops = np.round(((times_s - GAIN_LAG_S) * RATE_HZ + judged_from) / step)
            return np.clip(hops.astype(int), 0, len(self.heard) - 1)

        voice, music = voice[judged_from:], music[judged_from:]
        self.voice, self.music = (_Sound(audio) for audio in (voice, music))
        self.frame_hops = hops_at(np.arange(len(self.voice.power)) / FRAMES_PER_S)
        pair = soxr.resample(np.column_stack([voice, music @ MASKING]), RATE_HZ, ESTOI_RATE_HZ).T
        _, times_s, (said, played) = signal.stft(pair, ESTOI_RATE_HZ, nperseg=N_FRAME, nfft=NFFT, boundary=None)
        energy = np.sum(np.abs(said) ** 2, axis=0)
        spoken = energy > energy.max() * 10 ** (-DYN_RANGE / 10)
        products = (np.abs(said) ** 2, np.abs(played) ** 2, 2 * (said * played.conj()).real)
        self.said, self.played, self.crossed = (np.float32(OBM @ power[:, spoken]).T.copy() for power in products)
        self.spoken_s = times_s[spoken]
        self.spoken_hops = hops_at(self.spoken_s)
        self.clean_segments = _segments(np.sqrt(self.said))
        self.fader = [float(self._estois(1, np.float32(10 ** (gain_db / 20))).mean()) for gain_db in show.FADER_DB]

    def figures(self, mixer: AdaptiveMixer, hop: Hop) -> dict[str, float]:
        gains_db = np.empty((len(self.heard), 2, BANDS), np.float32)
        _play(mixer, hop, len(self.heard), self.heard.ctypes.data, gains_db.ctypes.data)
        nepers = gains_db[self.spoken_hops] * np.float32(np.log(10) / 20)
        voice, music = np.exp(nepers[:, 0] @ TO_THIRDS), np.exp(nepers[:, 1] @ TO_THIRDS)
        estois = self._estois(voice, music)
        opening = max((np.sum(self.spoken_s < show.OPENING_S) - SEGMENT_FRAMES) // SEGMENT_STEP, 1)

        voice_db, music_db = gains_db[self.frame_hops].swapaxes(0, 1)
        to_voice, to_music = self.voice.after(voice_db), self.music.after(music_db)
        parts = ((self.voice, to_voice), (self.music, to_music))
        loudness = sum(sound.loudness.sum() * 10 ** (change.loudness_lu / 10) for sound, change in parts)
        swells_db = signal.find_peaks(self._mid_gains_db(music_db), prominence=0)[1]["prominences"]
        minutes = len(self.frame_hops) / FRAMES_PER_S / 60
        return {
            **show.beside_a_fader(float(estois.mean()), self.fader, to_music, to_voice.loudness_lu),
            "estoi_opening": float(estois[:opening].mean()),
            "voice_colour_db": to_voice.colour_db,
            "voice_lift_lu": to_voice.loudness_lu,
            "music_against_voice_lu": to_music.loudness_lu - to_voice.loudness_lu,
            "pumping_db": to_music.pumping_db,
            # A count gives a search no slope, so a swell counts in part from 2 dB under the score's threshold.
            "swells_per_minute": float(np.clip((swells_db - show.SWELL_DB + 2) / 3, 0, 1).sum() / minutes),
            "link_below_song_lu": float(10 * np.log10(self.music.loudness.sum() / loudness)),
        }

    def _estois(self, voice: Floats | int, music: Floats | np.float32) -> Floats:
        """Of each segment, with these gains."""
        power = voice**2 * self.said + music**2 * self.played + voice * music * self.crossed
        return np.einsum("sfb,sfb->s", _segments(np.sqrt(np.maximum(power, 0))), self.clean_segments) / SEGMENT_FRAMES

    def _mid_gains_db(self, music_db: Floats) -> Floats:
        mids = (show.MIDS_HZ[0] < GROUP_HZ) & (show.MIDS_HZ[1] > GROUP_HZ)
        gains = np.exp(music_db @ TO_GROUPS[:, mids] * np.float32(np.log(10) / 10))
        window = np.ones(round(FRAMES_PER_S * show.STEPS_PER_WINDOW / show.STEPS_PER_S))
        before, after = (np.convolve(np.sum(by * self.music.power[:, mids], 1), window, "same") for by in (1, gains))
        return 10 * np.log10((after + 1e-20) / (before + 1e-20))[round(FRAMES_PER_S / 2) :]


class _Sound:
    def __init__(self, audio: Floats) -> None:
        power = np.mean(measures.magnitudes(audio) ** 2, axis=0).T
        self.power, self.loudness = (np.float32(np.add.reduceat(power * w, GROUP_STARTS, 1)) for w in (1, K_WEIGHTS))
        self.excitation = _excitation(self.power)

    def after(self, gains_db: Floats) -> Change:
        gains = np.exp(gains_db @ TO_GROUPS * np.float32(np.log(10) / 10))
        loudness_lu = float(10 * np.log10(np.vdot(gains, self.loudness) / self.loudness.sum()))
        return Change.between(self.excitation, _excitation(gains * self.power), loudness_lu)


def _excitation(power: Floats) -> Floats:
    frames = power @ EAR
    return (frames[:-1:2] + frames[1::2]).T + np.float32(1e-30)


@entry
def _play(mixer: AdaptiveMixer, hop: Hop, hops: int, heard_address: int, gains_address: int) -> None:
    for now in range(hops):
        heard = samples_at(heard_address, hops * HEARD)[now * HEARD :]
        gains_db = samples_at(gains_address, hops * 2 * BANDS)[now * 2 * BANDS :]
        for band in range(BANDS):
            mixer.voice.power[band], mixer.music.power[band] = heard[band], heard[BANDS + band]
        signals = heard[2 * BANDS :]
        hop.speech, hop.duck, hop.stable_gain_db, mixer.peak_db = signals[0], signals[1], signals[2], signals[3]
        choose_gains(mixer, hop)
        for band in range(BANDS):
            gains_db[band], gains_db[BANDS + band] = mixer.voice_db[band], mixer.music_db[band]


@numba.njit(fastmath=True, error_model="numpy", cache=True)
def _segments(envelopes: Floats) -> Floats:
    """ESTOI's segments, normalised along time and then across bands."""
    starts = np.arange(0, len(envelopes) - SEGMENT_FRAMES, SEGMENT_STEP)
    segments = np.empty((len(starts), SEGMENT_FRAMES, envelopes.shape[1]), np.float32)
    for index, start in enumerate(starts):
        segments[index] = envelopes[start : start + SEGMENT_FRAMES]
        _normalise(segments[index].T)
        _normalise(segments[index])
    return segments


@numba.njit(fastmath=True, error_model="numpy", cache=True)
def _normalise(rows: Floats) -> None:
    for row in range(rows.shape[0]):
        mean, energy = np.float32(0), np.float32(1e-30)
        for column in range(rows.shape[1]):
            mean += rows[row, column] / np.float32(rows.shape[1])
        for column in range(rows.shape[1]):
            energy += (rows[row, column] - mean) ** 2
        for column in range(rows.shape[1]):
            rows[row, column] = (rows[row, column] - mean) / np.sqrt(energy)
