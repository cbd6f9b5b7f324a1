import re
import subprocess

import numpy as np
import pytest
import soundfile
from mixing import RATE, music, speech

from talkover.dsp.core.loudness import lufs_of
from talkover.dsp.engine.engine import Engine


def tone(rate, seconds, level_db):
    wave = 10 ** (level_db / 20) * np.sin(2 * np.pi * 1000 * np.arange(round(seconds * rate)) / rate)
    return np.float32(wave)[:, None]


@pytest.mark.parametrize("rate", [16000, 44100, 48000, 192000])
def test_the_standards_tone_reads_its_level(rate):
    engine = Engine(rate)
    engine.process(tone(rate, 3.5, -23))
    meters = engine.meters()
    assert [lufs_of(meters.short_term_power), lufs_of(meters.integrated_power)] == pytest.approx([-23, -23], abs=0.1)


def test_silence_and_quiet_stretches_are_gated_out_and_a_reset_starts_again():
    """Case 4 of EBU Tech 3341, shortened."""
    engine = Engine(RATE)
    engine.process(np.concatenate([tone(RATE, *part) for part in ((2, -72), (2, -36), (20, -23), (2, -36), (2, -72))]))
    assert lufs_of(engine.meters().integrated_power) == pytest.approx(-23, abs=0.1)
    engine.reset_loudness()
    engine.process(tone(RATE, 20, -40))
    assert lufs_of(engine.meters().integrated_power) == pytest.approx(-40, abs=0.1)
    assert 20 * np.log10(engine.meters().true_peak) == pytest.approx(-40, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [44100, 48000])
def test_a_show_reads_as_in_ffmpeg(rate, tmp_path):
    engine, song = Engine(rate), np.clip(music(8.01, -9, rate), -0.5, 0.5)
    out, _ = engine.process(song, speech(8.01, -24, 2, 6, rate)[:, None])
    soundfile.write(tmp_path / "show.wav", out, rate, "FLOAT")
    command = ["ffmpeg", "-nostdin", "-i", tmp_path / "show.wav", "-af", "ebur128=peak=true", "-f", "null", "-"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    theirs = [float(re.findall(rf"\b{name}: *(-?[\d.]+)", report)[-1]) for name in ("S", "I", "Peak")]
    meters = engine.meters()
    ours = [lufs_of(meters.short_term_power), lufs_of(meters.integrated_power), 20 * np.log10(meters.true_peak)]
    assert ours == pytest.approx(theirs, abs=0.2)
