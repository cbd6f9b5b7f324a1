import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mixing import RATE, Mix, level_db, music, speech

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.presets.library import load_named

RATES = [16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000]


def tone(hz, amplitude, seconds):
    wave = amplitude * np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE)) / RATE)
    return np.float32(np.column_stack([wave, wave]))


def with_change(programme, mic, before, after, at):
    engine = Engine(RATE, before)
    first = engine.process(programme[:at], mic[:at, None])
    engine.set(after)
    return [np.concatenate(pair) for pair in zip(first, engine.process(programme[at:], mic[at:, None]), strict=True)]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("preset", ["broadcast", "formant"])
def test_neutral_settings_and_a_silent_microphone_pass_the_programme_bit_for_bit(preset, rate):
    programme = np.random.default_rng(rate).uniform(-1, 1, (rate // 10, 2)).astype(np.float32)
    programme[:3] = [(1, -1), (1e-30, 1), (0, 1e-9)]
    assert np.array_equal(Engine(rate, load_named(preset).over()).process(programme)[0], programme)


@pytest.mark.slow
@pytest.mark.parametrize("rate", RATES)
def test_every_rate_sounds_the_same(rate):
    ours, reference = (Mix(music(3, rate=hz), speech(3, rate=hz), rate=hz) for hz in (rate, RATE))
    assert ours.cut_db(1) == pytest.approx(reference.cut_db(1), abs=0.7)
    assert ours.lift_db(1) == pytest.approx(reference.lift_db(1), abs=0.7)


def test_an_impossible_rate_is_refused():
    with pytest.raises(TalkoverError, match="384000 Hz"):
        Engine(384000)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["broadcast", "formant"])
@pytest.mark.parametrize("block", [1, 7, 104, 8192])
def test_the_period_changes_no_sample(preset, block):
    values = load_named(preset).over() | {"in.gain": 12.0, "out.ceiling": -9.0}
    programme, mic = music(0.6), speech(0.6)[:, None]
    whole = Engine(RATE, values).process(programme, mic)[0]
    assert np.array_equal(Engine(RATE, values).process(programme, mic, block)[0], whole)


def test_a_period_that_keeps_changing_changes_no_sample():
    programme, mic, engine = music(2), speech(2)[:, None], Engine(RATE)
    cuts = np.cumsum(np.random.default_rng(0).choice([1, 3, 32, 104, 1000, 8192], 60))
    pieces = [engine.process(*pair)[0] for pair in zip(np.split(programme, cuts), np.split(mic, cuts), strict=True)]
    assert np.array_equal(np.concatenate(pieces), Engine(RATE).process(programme, mic)[0])


def test_an_impulse_comes_out_in_its_own_sample_while_the_voice_is_active():
    struck, at = music(2).copy(), RATE + 100
    struck[at] += 0.5
    difference = np.abs(Mix(struck, speech(2)).out - Mix(music(2), speech(2)).out)[:, 0]
    assert (np.flatnonzero(difference)[0], difference.argmax()) == (at, at)


CHANGES = [
    {"in.gain": -80.0},
    {"in.gain": 12.0},
    {"out.gain": -20.0},
    {"out.bypass": True},
    {"out.ceiling": -24.0},
    {"mic.mute": True},
    {"mic.gain": -80.0},
    {"mic.gain": 12.0},
    {"mixer.clarity": 0.0},
    {"mixer.clarity": 20.0},
    {"mixer.depth": 0.0},
    {"mixer.lift": 0.0},
    {"mixer.method": "formant"},
]


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES, ids=str)
@pytest.mark.parametrize("back", [False, True])
def test_no_change_clicks(change, back):
    """A click in a low tone is treble; a gain that steps by 1 dB would leave 50 dB under the tone."""
    usual = {name: load_named("broadcast").over()[name] for name in change}
    programme = tone(440, 0.1, 1.5)
    out, voice = with_change(programme, speech(1.5), *((change, usual) if back else (usual, change)), at=RATE + 27)
    treble_db = level_db(out[:, 0] - voice, 0.99, 1.03, (5000, 20000))
    assert treble_db < level_db(programme) - (40 if "out.ceiling" in change else 65)


def test_faders_land_exactly_and_the_lowest_is_silence():
    out, _ = with_change(music(1), speech(1), {"in.gain": -80.0, "mic.mute": True}, {"in.gain": 0.0}, at=1000)
    assert not out[:1000].any()
    assert np.array_equal(out[RATE // 2 :], music(1)[RATE // 2 :])


def test_bypass_is_the_plain_sum():
    assert np.array_equal(Mix(music(2), speech(2), {"out.bypass": True}).out, music(2) + speech(2)[:, None])


@pytest.mark.parametrize("ceiling_db", [0.0, -6.0])
def test_the_limiter_holds_the_ceiling_from_the_first_sample_and_then_lets_go(ceiling_db):
    programme = np.concatenate([tone(60, 4, 0.5), tone(60, 0.25, 2)])
    out, _ = Engine(RATE, {"out.ceiling": ceiling_db}).process(programme)
    assert np.abs(out).max() == np.float32(10 ** (ceiling_db / 20))
    assert level_db(out, 0.1, 0.4, (150, 20000)) < ceiling_db - 50, "a held bass note is turned down, not clipped"
    assert np.array_equal(out[-1000:], programme[-1000:])


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["broadcast", "formant"])
@pytest.mark.parametrize("poison", [np.nan, np.inf, -np.inf, 3e38])
@pytest.mark.parametrize("count", [1, 4800])
def test_nan_and_infinity_do_not_spread(preset, poison, count):
    values, programme, mic = load_named(preset).over(), music(3).copy(), speech(3).copy()
    clean = Mix(programme, mic, values)
    cut_db = clean.cut_db(2)
    programme[RATE : RATE + count, 0] = mic[RATE + 99 : RATE + 99 + count] = poison
    poisoned = Mix(programme, mic, values)
    poisoned.programme = music(3)
    assert np.abs(poisoned.out).max() < 1.5 * np.abs(clean.out).max()
    assert poisoned.cut_db(2) == pytest.approx(cut_db, abs=0.5)


@pytest.mark.parametrize("preset", ["broadcast", "formant"])
def test_decay_to_silence_leaves_no_denormal_to_slow_it(preset):
    engine = Engine(RATE, load_named(preset).over())
    fade = np.float32(np.logspace(0, -44, 4 * RATE))[:, None]
    out, _ = engine.process(music(4) * fade, speech(4)[:, None] * fade)

    def denormals(values):
        if values.dtype.names:
            return sum(denormals(values[name]) for name in values.dtype.names)
        return np.sum((values != 0) & (np.abs(values) < np.finfo(values.dtype).tiny)) if values.dtype.kind == "f" else 0

    assert [denormals(np.asarray(state)) for state in (out, *engine.states.values())] == [0] * (len(engine.states) + 1)
    assert np.float32(1e-38) / np.float32(100) > 0, "the caller's floating-point mode is given back"


COUNT_ALLOCATIONS = """
import ctypes, numpy as np
from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.graph import Block, process
from talkover.dsp.engine.ports import ports_for
from talkover.dsp.parameters import PARAMETERS
from talkover.dsp.native.records import allocate
from talkover.tools.demo.scene import scene

allocations, block = ctypes.c_long.in_dll(ctypes.CDLL(None), "allocations"), allocate(Block)
ports = np.ascontiguousarray(scene(48000)[96000:144000].T[[0, 1, 2, 2, 2, 0, 0]])
block.buffers[list(ports_for(2).values())] = [port.ctypes.data for port in ports]
for rate in (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000, 176400, 192000):
    for position in (0.45, 0.55):  # every choice both ways, and every fader off its neutral
        values = {name: row.at_fader(position) for name, row in PARAMETERS.items()}
        engine = Engine(rate, values | {"mic.mute": False}, mics=1 if position < 0.5 else 2)
        counts = []
        for block.frames in (0, 0, ports.shape[1]):
            before = allocations.value
            process(engine.graph, block)
            counts.append(allocations.value - before)
        print(counts[2] - counts[1])
print(allocations.value > 1000)
"""


def test_the_audio_path_never_allocates(tmp_path):
    """Kernels cannot, but some of FFTW's plans do."""
    counter = tmp_path / "counter.so"
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-o", counter, Path(__file__).with_name("count_allocations.c")], check=True
    )
    environment = os.environ | {"LD_PRELOAD": str(counter)}
    counts = subprocess.check_output([sys.executable, "-c", COUNT_ALLOCATIONS], env=environment, text=True)
    assert counts.split() == ["0"] * 26 + ["True"]
