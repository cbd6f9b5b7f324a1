"""One bundle, built as a user builds it, in real hosts and in one of our own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from lv2 import Instance

from talkover.dsp.engine.engine import Engine
from talkover.dsp.parameters import PARAMETERS
from talkover.tools.demo.scene import scene
from talkover.tools.lab.peers.jalv import jalv
from talkover.tools.live.tape import Tape
from talkover.tools.plugin.catalogue import PLUGINS, RATES_HZ

MIXER = "urn:talkover:mixer"
TESTS = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plug-ins") / 'my "lv2" folder'
    assert MIXER in succeeds("plugin", "-o", folder)
    assert [path.name for path in folder.iterdir()] == ["talkover.lv2"]
    return folder / "talkover.lv2"


@pytest.fixture(scope="module")
def tracks():
    """Music and a voice that starts over it."""
    whole = scene(48000)
    speaks = np.argmax(np.abs(whole[:, 2]) > 0.05)
    return whole[speaks - 12000 : speaks + 60000, :3]


def host(bundle, *words):
    """With nothing in the environment that could lead to Python."""
    command, environment = [shutil.which(words[0]), *map(str, words[1:])], {"LV2_PATH": f"{bundle.parent}:/usr/lib/lv2"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout


def engine_output(tracks, values, rate_hz=48000):
    return Engine(rate_hz, values).process(tracks[:, :2], tracks[:, 2:] if tracks.shape[1] > 2 else None)[0]


def assert_same(heard, expected):
    """The system's FFTW is not pyfftw's, so the last bits differ."""
    assert heard.shape == expected.shape and (heard - expected).std() < 1e-4 * expected.std()


@pytest.mark.parametrize("program", ["lv2apply", "ffmpeg"])
def test_a_host_of_files_gives_the_samples_of_render(bundle, tracks, tmp_path, program):
    music, voice, both, rendered, heard = (tmp_path / f"{name}.wav" for name in "abcde")
    for path, audio in ((music, tracks[:, :2]), (voice, tracks[:, 2]), (both, tracks)):
        soundfile.write(path, audio, 48000, "FLOAT")
    succeeds("render", "broadcast", "--in", music, "--mic", voice, "--set", "mixer.clarity=14", "-o", rendered)
    if program == "lv2apply":
        host(bundle, "lv2apply", "-i", both, "-o", heard, "-c", "mixer_clarity", 14, MIXER)
    else:
        graph = r"lv2=p='urn\:talkover\:mixer':c=mixer_clarity=14"
        host(bundle, "ffmpeg", "-i", both, "-af", graph, "-c:a", "pcm_f32le", heard)
    expected = soundfile.read(rendered)[0]
    assert (expected - tracks[:, :2] - tracks[:, 2:]).std() > 0.1 * expected.std()
    assert_same(soundfile.read(heard)[0], expected)


def test_jalv_plays_it_with_a_control_set(bundle, tracks, server):
    with Tape(tracks, 2, server.name) as tape, jalv(server, tape, MIXER, bundle.parent, {"mixer_clarity": 18}):
        tape.roll()
        heard = tape.finish()
    ducked_db, expected_db = (
        20 * np.log10((output - tracks[:, :2] - tracks[:, 2:]).std())
        for output in (heard, engine_output(tracks, {"mixer.clarity": 18.0}))
    )
    assert ducked_db == pytest.approx(expected_db, abs=1.5)  # its hops began before the tape did


def test_the_description_is_valid(bundle):
    assert re.search(r"\b0 errors", host(bundle, "sh", "-c", 'PATH=/usr/bin:/bin lv2_validate "$0"/*.ttl 2>&1', bundle))


def test_a_host_finds_the_presets_that_each_plug_in_can_express(bundle):
    mixer, balance = (host(bundle, "lv2info", uri).partition("Presets:")[2].split() for uri in (MIXER, PLUGINS[1].uri))
    assert {"broadcast", "formant", "dialogue"} <= set(mixer) and "dialogue" in balance and "formant" not in balance


def test_ports_keep_their_indices_and_symbols(bundle):
    symbols = re.findall(r"Symbol: +(\w+)", host(bundle, "lv2info", MIXER))
    assert symbols[:8] == ["in_l", "in_r", "mic", "out_l", "out_r", "latency", "in_gain", "mic_gain"]
    assert symbols[6:] == [row.name.replace(".", "_") for row in PLUGINS[0].controls]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_instances_side_by_side_give_the_engines_samples_in_place_at_any_block_size(bundle, tracks, rate_hz):
    busy = {"balance.background": -9.0, "vocals.gain": -6.0, "mic.denoise": 12.0, "engine.latency": "frame"}
    plain, other = Instance(bundle, "mixer", rate_hz), Instance(bundle, "mixer", rate_hz)
    for name, value in busy.items():
        other[name] = PARAMETERS[name].encode(value)
    turns = [(plain.run(half, 1001), other.run(half, 37)) for half in np.split(tracks, 2)]
    for heard, values in zip(np.concatenate(turns, axis=1), ({}, busy), strict=True):
        assert_same(heard, engine_output(tracks, plain.plugin.defaults | values, rate_hz))


def test_the_balance_is_the_dialogue_preset_and_starts_afresh_when_activated(bundle, tracks):
    balance, film = Instance(bundle, "balance"), tracks[:, :2] + tracks[:, 2:]
    first = balance.run(film)
    assert_same(first, engine_output(film, balance.plugin.presets()["dialogue"][1]))
    balance.calls.activate(balance.handle)
    np.testing.assert_array_equal(balance.run(film), first)


def test_the_denoiser_keeps_the_voice_and_turns_noise_down(bundle, tracks):
    voice = tracks[:, 2:]
    noise = np.random.default_rng(0).normal(0, 0.2 * voice.std(), voice.shape)
    heard = Instance(bundle, "denoiser").run(voice + noise)
    assert heard[6000:11000].std() < 0.3 * noise.std()
    assert heard.std() == pytest.approx(voice.std(), rel=0.15)


@pytest.mark.parametrize("delaying", [(), ("engine.latency",), ("master.lookahead", "engine.latency")])
def test_the_latency_that_it_reports_is_true(bundle, delaying):
    mixer, impulse = Instance(bundle, "mixer", 44100), np.zeros((4000, 3))
    impulse[1000, :2] = 0.5
    for name in delaying:
        mixer[name] = 1
    assert np.abs(mixer.run(impulse)[:, 0]).argmax() - 1000 == mixer["latency"] >= len(delaying)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e30, -1e30])
def test_wild_controls_leave_the_output_finite_and_under_full_scale(bundle, tracks, wild):
    mixer = Instance(bundle, "mixer")
    mixer.controls[1:] = wild
    mixer.calls.run(mixer.handle, 0)
    assert np.abs(mixer.run(tracks[:24000])).max() <= 1


@pytest.mark.parametrize("rate_hz", [0, 22050, 192000, np.nan])
def test_another_rate_is_refused_in_words(bundle, rate_hz, capfd):
    with pytest.raises(ValueError, match="refused"):
        Instance(bundle, "mixer", rate_hz)
    assert "runs at 44100, 48000, 88200 or 96000 Hz" in capfd.readouterr().err


COUNT_ALLOCATIONS = """
import ctypes, sys, numpy as np
from pathlib import Path
from lv2 import Instance
count = ctypes.c_long.in_dll(ctypes.CDLL(None), "allocations")
for rate_hz in (44100, 48000, 88200, 96000):
    mixer, noise = Instance(Path(sys.argv[1]), "mixer", rate_hz), np.float32(np.random.normal(0, 0.1, (5, 20000)))
    for port, row in enumerate(noise):
        mixer.calls.connect_port(mixer.handle, port, row.ctypes.data)
    for name in ("balance.voice", "vocals.gain", "direction.1", "mic.denoise", "master.level"):
        mixer[name] = 1
    run, handle = mixer.calls.run, mixer.handle
    for frames in (0, 0, 20000):  # Python itself allocates on a first call
        before = count.value
        run(handle, frames)
    print(count.value - before)
"""


def test_running_never_allocates(bundle, tmp_path):
    counter = tmp_path / "count.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", counter, TESTS / "dsp/engine/count_allocations.c"], check=True)
    environment = os.environ | {"LD_PRELOAD": str(counter), "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", COUNT_ALLOCATIONS, bundle]
    assert subprocess.check_output(command, env=environment, text=True).split() == ["0"] * 4


def test_it_says_how_to_get_a_compiler_and_names_a_folder_that_it_cannot_make(tmp_path):
    assert "sudo apt install gcc" in refusal("plugin", "-o", tmp_path, env=os.environ | {"CC": "no-such-compiler"})
    (tmp_path / "file").touch()
    assert "file" in refusal("plugin", "-o", tmp_path / "file" / "lv2")
