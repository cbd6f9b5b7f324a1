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
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.parameters import PARAMETERS
from talkover.tools.demo.scene import scene
from talkover.tools.lab.peers.jalv import jalv
from talkover.tools.live.tape import Tape
from talkover.tools.plugin.catalogue import OPTIONAL, PLUGINS, RATES_HZ
from talkover.tools.plugin.private_fftw import PRIVATE_NAME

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


@pytest.mark.parametrize(("control", "value", "gain"), [("enabled", 0, 1), ("mics_mute", 0.3, 0.25)])
def test_a_real_host_bypasses_it_and_throws_a_toggle(bundle, tracks, tmp_path, control, value, gain):
    loud = np.float32(tracks * 2 / np.abs(tracks[:, :2]).max())
    soundfile.write(tmp_path / "in.wav", loud, 48000, "FLOAT")
    graph = rf"lv2=p='urn\:talkover\:mixer':c={control}={value}|in_gain={20 * np.log10(0.25)}"
    host(bundle, "ffmpeg", "-i", tmp_path / "in.wav", "-af", graph, "-c:a", "pcm_f32le", tmp_path / "out.wav")
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.wav")[0], gain * loud[:, :2], atol=1e-4)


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
    assert {"stream", "r128"} <= set(mixer) & set(balance)


FIRST_PORTS = {
    "mixer": """in_l in_r mic out_l out_r latency in_gain mic_gain mic_mute mic_denoise out_gain out_bypass out_mic
        out_ceiling engine_latency balance_voice balance_background balance_method balance_hold balance_even
        mixer_method mixer_clarity mixer_depth mixer_lift mixer_attack mixer_hold mixer_release mixer_trigger
        master_level master_target master_lookahead vocals_gain vocals_duck
        direction_1 direction_2 direction_3 direction_4 direction_5""",
    "balance": """in_l in_r out_l out_r latency in_gain out_gain out_bypass out_ceiling engine_latency balance_voice
        balance_background balance_method balance_hold balance_even master_level master_target master_lookahead""",
    "denoiser": "in out latency mic_denoise out_gain out_bypass engine_latency",
    "voice": "in out latency mic_denoise out_gain",
}
LATER_PORTS = {
    "mixer": "mixer_carve mics_mute mic_lowcut mic_tone mic_deess vocals_method",
    "voice": "mic_lowcut mic_tone mic_deess",
}


@pytest.mark.parametrize("key", FIRST_PORTS)
def test_ports_keep_their_indices_and_symbols_and_later_ones_are_optional(bundle, key):
    ports = re.split(r"Port \d+:", host(bundle, "lv2info", f"urn:talkover:{key}"))[1:]
    optional = {re.search(r"Symbol: +(\w+)", port)[1]: "connectionOptional" in port for port in ports}
    later = [*LATER_PORTS.get(key, "").split(), "enabled"]
    assert list(optional) == FIRST_PORTS[key].split() + later
    assert [symbol for symbol in optional if optional[symbol] and symbol != "mic"] == later
    assert optional.get("mic", True) and "lv2core#enabled" in ports[-1]
    assert "lv2:minorVersion 4 ;" in (bundle / f"{key}.ttl").read_text()


def test_optional_ports_may_be_left_loose(bundle, tracks):
    mixer = Instance(bundle, "mixer")
    for name in OPTIONAL:
        mixer.disconnect(name)
    np.testing.assert_array_equal(mixer.run(tracks), Instance(bundle, "mixer").run(tracks))
    np.testing.assert_array_equal(Instance(bundle, "mixer").run(tracks, without=2), np.float32(tracks[:, :2]))


def test_a_toggle_is_on_for_any_value_over_zero(bundle, tracks):
    mixer = Instance(bundle, "mixer")
    mixer["mics.mute"] = 0.3
    np.testing.assert_array_equal(mixer.run(tracks), np.float32(tracks[:, :2]))


@pytest.mark.parametrize(("key", "framed"), [("mixer", 0), ("balance", 1), ("denoiser", 1), ("voice", 0)])
def test_disabled_it_changes_nothing_even_over_full_scale_and_keeps_its_latency(bundle, tracks, key, framed):
    plugin = Instance(bundle, key)
    plugin["enabled"], plugin["out.gain"] = 0, -6
    if framed:
        plugin["engine.latency"] = 1
    loud = np.float32(30 * tracks[:, : sum(port.group != "out" for port in plugin.plugin.audio)])
    heard, late = plugin.run(loud, 3001), int(plugin["latency"])
    assert np.abs(heard).max() > 2 and bool(late) == framed
    np.testing.assert_array_equal(heard[late:], loud[: len(loud) - late, : heard.shape[1]])


def test_the_hosts_bypass_comes_and_goes_without_a_click(bundle):
    mixer, tone = Instance(bundle, "mixer"), 0.5 * np.cos(2 * np.pi * np.arange(4800) / 240)[:, None] * [1, 1, 0]
    mixer["in.gain"], parts = -20, []
    for enabled in (1, 0, 1):
        mixer["enabled"] = enabled
        parts.append(mixer.run(tone, 100)[:, 0])
    assert [part[-240:].max() for part in parts] == pytest.approx([0.05, 0.5, 0.05], rel=1e-3)
    top = signal.sosfilt(signal.butter(8, 4000, "highpass", fs=48000, output="sos"), np.concatenate(parts))
    assert np.abs(top[2400:]).max() < 1e-4


def test_the_voice_plug_in_is_the_engines_strip(bundle, tracks):
    voice = Instance(bundle, "voice")
    voice["mic.lowcut"] = 200
    heard = voice.run(tracks[:, 2:], 333)
    assert_same(heard, engine_output(tracks * [0, 0, 1], voice.plugin.defaults | {"mic.lowcut": 200.0})[:, :1])
    assert (heard - tracks[:, 2:]).std() > 0.3 * heard.std() and voice["latency"] == 0


RUDE_NEIGHBOUR = """
import ctypes, sys, numpy as np
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from lv2 import Instance
bundle, noise = Path(sys.argv[1]), np.random.default_rng(0).normal(0, 0.1, (4800, 1))
early = Instance(bundle, "denoiser") if sys.argv[2] == "after" else None
fftw = ctypes.CDLL("libfftw3f.so.3", ctypes.RTLD_GLOBAL)
fftw.fftwf_export_wisdom_to_string.restype = ctypes.c_char_p
first, second = (Instance(bundle, "denoiser") for _ in range(2))
assert fftw.fftwf_export_wisdom_to_string().count(b"(") == 1, "our plans are in its planner"
before = first.run(noise)
fftw.fftwf_cleanup()
assert np.array_equal(second.run(noise), before)

def plan_and_clean_up():
    for size in range(300, 400):
        fftw.fftwf_plan_dft_r2c_1d(size, None, None, 64), fftw.fftwf_cleanup()

with ThreadPoolExecutor(4) as threads:
    threads.submit(plan_and_clean_up)
    for heard in threads.map(lambda _: Instance(bundle, "denoiser").run(noise), range(9)):
        assert np.array_equal(heard, before)
del first, second, early
"""


@pytest.mark.parametrize("loaded", ["before", "after"])
def test_a_neighbour_may_do_as_it_likes_with_fftws_planner(bundle, loaded):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", RUDE_NEIGHBOUR, bundle, loaded], env=environment, check=True)


def test_a_copy_of_the_bundle_works_and_a_part_of_it_is_refused_in_words(bundle, tracks, tmp_path):
    copy = shutil.copytree(bundle, tmp_path / "lv2" / bundle.name)
    soundfile.write(tmp_path / "in.wav", tracks[:4800, 2], 48000)
    command = ("lv2apply", "-i", tmp_path / "in.wav", "-o", tmp_path / "out.wav", "urn:talkover:voice")
    host(copy, *command)
    (copy / PRIVATE_NAME).unlink()
    with pytest.raises(subprocess.CalledProcessError) as refused:
        host(copy, *command)
    assert "the bundle is not whole" in refused.value.stderr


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
    for name in ("balance.voice", "vocals.gain", "direction.1", "mic.denoise", "master.level", "mic.tone", "mic.deess"):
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
