"""A quick copy of `talkover score mixer`, for searching: the mixer's real gains, applied to band powers."""

import numba
import numpy as np
import soxr
from pystoi.stoi import DYN_RANGE, N_FRAME, NFFT, OBM
from pystoi.stoi import N as SEGMENT_FRAMES
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.adaptive import ADAPTIVE_MIXER, AdaptiveMixer, choose_gains
from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ
from talkover.dsp.native.records import Floats
from talkover.tools.lab.score import measures
from talkover.tools.lab.score.measures import ESTOI_RATE_HZ, FRAME, RATE_HZ, Change
from talkover.tools.lab.score.mixer.clips import MASKING, Rival
from talkover.tools.lab.score.mixer.duckers import broadband

BIN_HZ = np.fft.rfftfreq(FRAME, 1 / RATE_HZ)
THIRD_OCTAVE_HZ = OBM @ np.fft.rfftfreq(NFFT, 1 / ESTOI_RATE_HZ) / OBM.sum(axis=1)
K_WEIGHTS = np.abs(signal.sosfreqz(measures.K_WEIGHTING, BIN_HZ, fs=RATE_HZ)[1]) ** 2
GROUP_STARTS = np.unique(np.geomspace(4, len(BIN_HZ) + 3, 100).astype(int)[:-1] - 4)  # bins that share a gain
GROUP_HZ = np.add.reduceat(BIN_HZ, GROUP_STARTS) / np.diff(GROUP_STARTS, append=len(BIN_HZ))
GAIN_LAG_S = 0.008  # from the end of a hop to the middle of its filter's reign


def _spreading(hz: Floats) -> Floats:
    return np.array([np.interp(hz, CENTRES_HZ, row) for row in np.eye(BANDS)], np.float32)


TO_THIRDS, TO_GROUPS = _spreading(THIRD_OCTAVE_HZ), _spreading(GROUP_HZ)
EAR = (np.add.reduceat(measures.ear(), GROUP_STARTS, axis=1) / np.diff(GROUP_STARTS, append=len(BIN_HZ))).T
EAR = (EAR / EAR.max()).astype(np.float32)


class Take:
    """One case, as the mixer hears it and as the measures do."""

    def __init__(self, voice: Floats, music: Floats) -> None:
        engine = Engine(RATE_HZ)
        hop, mixer = engine.graph.hop, engine.states[ADAPTIVE_MIXER]
        step, heard = int(hop.geometry.hop), []
        for start in range(0, len(voice) - step + 1, step):
            engine.process(music[start : start + step], voice[start : start + step, None])
            heard.append(np.concatenate([mixer.voice.power, mixer.music.power, [hop.speech]]))
        self.heard = np.array(heard, np.float32)
        self.rival = Rival(voice, music, broadband)

        def hops_at(times_s: Floats) -> Floats:
            return np.clip(np.round((times_s - GAIN_LAG_S) * RATE_HZ / step).astype(int), 0, len(heard) - 1)

        self.voice, self.music = (_Sound(audio) for audio in (voice, music))
        self.frame_hops = hops_at(np.arange(len(self.voice.power)) * FRAME / 2 / RATE_HZ)
        pair = soxr.resample(np.column_stack([voice, music @ MASKING]), RATE_HZ, ESTOI_RATE_HZ).T
        _, times_s, (said, played) = signal.stft(pair, ESTOI_RATE_HZ, nperseg=N_FRAME, nfft=NFFT, boundary=None)
        energy = np.sum(np.abs(said) ** 2, axis=0)
        spoken = energy > energy.max() * 10 ** (-DYN_RANGE / 10)
        products = (np.abs(said) ** 2, np.abs(played) ** 2, 2 * (said * played.conj()).real)
        self.said, self.played, self.crossed = (np.float32(OBM @ power[:, spoken]).T.copy() for power in products)
        self.spoken_hops = hops_at(times_s[spoken])
        self.clean_segments = _segments(np.sqrt(self.said))

    def figures(self, mixer: AdaptiveMixer, hop: object) -> dict[str, float]:
        voice_db, music_db = gains_db = np.empty((2, len(self.heard), BANDS), np.float32)
        _play(mixer, hop, self.heard, gains_db)
        voice, music = (np.exp(db[self.spoken_hops] @ TO_THIRDS * np.float32(np.log(10) / 20)) for db in gains_db)
        alone = voice**2 * self.said
        ours = self._estoi(alone + music**2 * self.played + voice * music * self.crossed)
        to_voice, to_music = self.voice.after(voice_db[self.frame_hops]), self.music.after(music_db[self.frame_hops])
        loudness_lu, fullness_db, pumping_db = self.rival.at(ours)
        return {
            "estoi": ours,
            "estoi_voice_alone": self._estoi(alone),
            "voice_colour_db": to_voice.colour_db,
            "music_colour_db": to_music.colour_db,
            "voice_lift_lu": to_voice.loudness_lu,
            "louder_than_ducker_lu": to_music.loudness_lu - to_voice.loudness_lu - loudness_lu,
            "fuller_than_ducker_db": to_music.fullness_db - to_voice.loudness_lu - fullness_db,
            "pumping_db": to_music.pumping_db,
            "ducker_pumping_db": pumping_db,
        }

    def _estoi(self, power: Floats) -> float:
        segments = _segments(np.sqrt(np.maximum(power, 0)))
        return float(np.vdot(segments, self.clean_segments)) / (len(segments) * SEGMENT_FRAMES)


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


@numba.njit
def _play(mixer, hop, heard, gains_db):  # type: ignore[no-untyped-def]
    for now in range(len(heard)):
        for band in range(BANDS):
            mixer.voice.power[band], mixer.music.power[band] = heard[now, band], heard[now, BANDS + 1 + band]
        hop.speech = heard[now, -1]
        choose_gains(mixer, hop)
        for band in range(BANDS):
            gains_db[0, now, band], gains_db[1, now, band] = mixer.voice_db[band], mixer.music_db[band]


@numba.njit(fastmath=True, error_model="numpy")
def _segments(envelopes: Floats) -> Floats:
    """ESTOI's segments, normalised along time and then across bands. One in five is enough."""
    starts = np.arange(0, len(envelopes) - SEGMENT_FRAMES, 5)
    segments = np.empty((len(starts), SEGMENT_FRAMES, envelopes.shape[1]), np.float32)
    for index, start in enumerate(starts):
        segments[index] = envelopes[start : start + SEGMENT_FRAMES]
        _normalise(segments[index].T)
        _normalise(segments[index])
    return segments


@numba.njit(fastmath=True, error_model="numpy")
def _normalise(rows: Floats) -> None:
    for row in range(rows.shape[0]):
        mean, energy = np.float32(0), np.float32(1e-30)
        for column in range(rows.shape[1]):
            mean += rows[row, column] / np.float32(rows.shape[1])
        for column in range(rows.shape[1]):
            energy += (rows[row, column] - mean) ** 2
        for column in range(rows.shape[1]):
            rows[row, column] = (rows[row, column] - mean) / np.sqrt(energy)
