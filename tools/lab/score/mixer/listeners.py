"""What a link does to the song and for the voice, on headphones and on a small loudspeaker."""

from functools import cache

import numpy as np
import soxr
from scipy import signal

from talkover.dsp.core.bands import erb_spaced_hz
from talkover.dsp.native.records import Doubles, Floats
from talkover.tools.lab.score.measures import RATE_HZ, Change, estoi, loudness_lufs
from talkover.tools.lab.score.mixer.clips import MASKING

FADER_DB = np.arange(0.0, -49, -6)
SMALL_SPEAKER_HZ = 200

OCTAVES_HZ = 62.5 * 2.0 ** np.arange(8)
UNUSED_OCTAVE_DB = 40  # under the song's strongest

GLIMPSE_RATE_HZ, GLIMPSE_FRAME, GLIMPSE_STEP = 16000, 512, 160
GLIMPSE_BANDS, GLIMPSE_RANGE_HZ = 34, (100, 7500)
GLIMPSE_DB, SPEECH_RANGE_DB = 3, 30


@cache
def _gammatones() -> Doubles:
    """(bands, bins): the power responses of fourth-order filters, each one ERB wide (Glasberg and Moore, 1990)."""
    centres_hz = erb_spaced_hz(*GLIMPSE_RANGE_HZ, GLIMPSE_BANDS)[:, None]
    widths_hz = 1.019 * (24.7 + centres_hz / 9.265)
    detuning = (np.fft.rfftfreq(GLIMPSE_FRAME, 1 / GLIMPSE_RATE_HZ) - centres_hz) / widths_hz
    return 1 / (1 + detuning**2) ** 4


def _heard_db(sound: Floats) -> Doubles:
    """(bands, steps of 10 ms)"""
    narrow = soxr.resample(sound, RATE_HZ, GLIMPSE_RATE_HZ)
    spectra = signal.stft(narrow, nperseg=GLIMPSE_FRAME, noverlap=GLIMPSE_FRAME - GLIMPSE_STEP)[2]
    return 10 * np.log10(_gammatones() @ np.abs(spectra) ** 2 + 1e-30)


class PerfectFader:
    """A hand that sets one gain for the whole link, and is never late. Two judges say how clear each gain is.

    ESTOI rewards music that follows the voice, and glimpses (Cooke, 2006) reward the opposite, so no trick fools both.
    """

    def __init__(self, voice: Floats, song: Floats) -> None:
        self._voice, self._song, masker = voice, song, song @ MASKING
        voice_db = _heard_db(voice)
        power = np.sum(10 ** (voice_db / 10), axis=0)
        self._spoken = power > np.percentile(power, 95) * 10 ** (-SPEECH_RANGE_DB / 10)
        over_db = (voice_db - _heard_db(masker))[:, self._spoken]
        self._glimpses = [np.mean(over_db - gain_db > GLIMPSE_DB) for gain_db in FADER_DB]
        self._estois = [estoi(voice, voice + np.float32(10 ** (gain_db / 20)) * masker) for gain_db in FADER_DB]

    def gain_db_for(self, intelligibility: float) -> float:
        return float(np.interp(intelligibility, self._estois, FADER_DB))

    def lead_db(self, voice: Floats, bed: Floats) -> float:
        """How much fuller the bed is than under the gain that is as clear. Raising the voice earns nothing."""
        masker = bed @ MASKING
        glimpses = np.mean((_heard_db(voice) - _heard_db(masker))[:, self._spoken] > GLIMPSE_DB)
        gains_db = self.gain_db_for(estoi(self._voice, voice + masker)), np.interp(glimpses, self._glimpses, FADER_DB)
        lift_lu = loudness_lufs(voice) - loudness_lufs(self._voice)
        return Change(self._song, bed).fullness_db - lift_lu - float(np.mean(gains_db))


def on_a_small_speaker(voice: Floats, bed: Floats) -> tuple[Floats, Floats]:
    """A phone or a kitchen radio has one channel and no bass."""
    no_bass = signal.butter(4, SMALL_SPEAKER_HZ, "highpass", fs=RATE_HZ, output="sos")
    thin_voice, thin_bed = signal.sosfilt(no_bass, [voice, bed.mean(axis=1)]).astype(np.float32)
    return thin_voice, np.column_stack([thin_bed, thin_bed])


def octave_gains_db(song: Floats, bed: Floats) -> Doubles:
    """An octave that the song hardly uses has no gain of its own, and gets its neighbours'."""
    hz, spectra = signal.welch(np.stack([song.T, bed.T]), RATE_HZ, nperseg=8192)
    within = (hz > OCTAVES_HZ[:, None] / 2**0.5) & (hz < OCTAVES_HZ[:, None] * 2**0.5)
    before_db, after_db = 10 * np.log10(spectra.sum(axis=1) @ within.T + 1e-30)
    used = before_db > before_db.max() - UNUSED_OCTAVE_DB
    return np.interp(np.log(OCTAVES_HZ), np.log(OCTAVES_HZ[used]), (after_db - before_db)[used])


def _side_over_mid_db(stereo: Floats) -> float:
    left, right = stereo.T.astype(float)
    return float(10 * np.log10((np.sum((left - right) ** 2) + 1e-20) / (np.sum((left + right) ** 2) + 1e-20)))


class Listeners:
    """Of one link, as it came in. They judge any number of mixes of it."""

    def __init__(self, voice: Floats, song: Floats) -> None:
        self._voice, self._song = voice, song
        self._fader, self._small_fader = PerfectFader(voice, song), PerfectFader(*on_a_small_speaker(voice, song))

    def judge(self, voice: Floats, bed: Floats, clarity_lu: float) -> dict[str, float]:
        to_voice, to_music = Change(self._voice, voice), Change(self._song, bed)
        gains_db, over_lu = octave_gains_db(self._song, bed), loudness_lufs(voice) - loudness_lufs(bed)
        intelligibility = estoi(self._voice, voice + bed @ MASKING)
        fader_db = self._fader.gain_db_for(intelligibility) + to_voice.loudness_lu
        return {
            "estoi": intelligibility,
            "estoi_voice_alone": estoi(self._voice, voice),
            "voice_over_music_lu": over_lu,
            "worst_off_clarity_lu": abs(over_lu - clarity_lu),
            "lead_db": self._fader.lead_db(voice, bed),
            "lead_small_db": self._small_fader.lead_db(*on_a_small_speaker(voice, bed)),
            "louder_than_fader_lu": to_music.loudness_lu - fader_db,
            "fuller_than_fader_db": to_music.fullness_db - fader_db,
            "worst_tilt_db": float(np.ptp(gains_db)),
            "worst_step_db": float(np.abs(np.diff(gains_db)).max()),
            "worst_past_unrelated_db": max(_side_over_mid_db(bed) - max(_side_over_mid_db(self._song), 0), 0),
            "pumping_db": to_music.pumping_db,
            "music_colour_db": to_music.colour_db,
            "voice_colour_db": to_voice.colour_db,
        }
