"""That the command line understands what people type, and drops none of it."""

import pytest
from command import refusal, talkover

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Number
from talkover.tools.arguments import assigned_values, chosen_values
from talkover.tools.cli import app
from talkover.tools.live.options import RunOptions
from talkover.tools.live.plan import Plan


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("music.gain", "in.gain"),
        ("musik.volume", "in.gain"),
        ("music", "in.gain"),
        ("music.mute", "in.gain"),
        ("voice.mute", "mic.mute"),
        ("programme.level", "in.gain"),
        ("voice.gain", "mic.gain"),
        ("microphone.muted", "mic.mute"),
        ("master.volume", "out.gain"),
        ("limiter", "out.ceiling"),
        ("duck.amount", "mixer.depth"),
        ("balance.music", "balance.background"),
        ("balance.speech", "balance.voice"),
        ("singer.gain", "vocals.gain"),
        ("mixerclarity", "mixer.clarity"),
        ("mik.gain", "mic.gain"),
    ],
)
def test_a_suggestion_understands_the_users_words(typed, meant):
    with pytest.raises(TalkoverError, match=f"did you mean {meant}"):
        assigned_values([f"{typed}=1"])


@pytest.mark.parametrize(
    ("typed", "meant"), [("music", "in"), ("voice", "mic"), ("speakers", "out"), ("music_left", "in_L"), ("mik", "mic")]
)
def test_so_does_one_for_a_connection(typed, meant):
    with pytest.raises(TalkoverError, match=f"did you mean {meant}\\?"):
        Plan(RunOptions(connect=[f"{typed}=mpv"]))


def test_and_one_for_an_osc_address():
    assert suggestion("/music/volume", ["/mic/gain", "/in/gain/fader", "/in/gain"]) == "did you mean /in/gain?"


@pytest.mark.parametrize("typed", ["0.5s", "0,5 S", ".5 sec", "500ms", "500", "5e2 ms"])
def test_a_time_may_be_typed_in_another_unit(typed):
    assert assigned_values([f"mixer.release={typed}"]) == {"mixer.release": 500}
    assert Number("wait", "", 1.0, "s", (0, 600)).check("2 min") == 120


@pytest.mark.parametrize("assignment", ["mixer.release=6s", "mixer.release=50 dB", "mixer.depth=5s", "in.gain=1.2."])
def test_a_wrong_unit_or_a_time_out_of_range_is_refused(assignment):
    with pytest.raises(TalkoverError, match="takes"):
        assigned_values([assignment])


def test_a_config_file_and_a_preset_in_each_others_place_are_named_as_that(tmp_path):
    (config := tmp_path / "studio.toml").write_text('format = 1\nconnect = ["in=mpv"]')
    (preset := tmp_path / "late.toml").write_text("format = 1\n[mixer]\nclarity = 12")
    with pytest.raises(TalkoverError, match=r"studio\.toml is a config file, not a preset.*--config"):
        chosen_values(str(config), None)
    for path in (preset, type(preset)("dialogue")):
        with pytest.raises(TalkoverError, match="is a preset, not a config file"):
            RunOptions.from_flags({"config": path})


@pytest.mark.parametrize("text", ["", "# nothing yet\nformat = 1\n[mixer]"])
def test_an_empty_preset_is_worth_a_word(tmp_path, capsys, text):
    (tmp_path / "new.toml").write_text(text)
    assert chosen_values(str(tmp_path / "new.toml"), None) == chosen_values("broadcast", None)
    assert capsys.readouterr().err.count("is empty") == 1


@pytest.mark.parametrize(
    "words", ["render broadcast --in a.wav -o x.wav --output=y.wav", "split voice a.wav -ox -o y", "demo -o x -o y"]
)
def test_two_files_for_one_flag_are_refused(words):
    with pytest.raises(TalkoverError, match=r"--output is given twice, as x.* and as y"):
        app(words.split())


def test_that_refusal_is_one_line():
    assert "--config is given twice" in refusal("run", "--config", "a.toml", "--config", "b.toml")


def test_of_two_settings_the_last_is_used_with_a_note_and_the_same_one_twice_is_harmless():
    twice = "--osc-port 1 --osc-port=2 --lan --no-lan --set mixer.lift=1 --set Mixer.Lift=2"
    harmless = "--web-port 3 --web-port 3 --set mixer.depth=3 --connect in=a --connect in=b -o - -o -"
    done = talkover("service", *twice.split(), *harmless.split())
    assert done.stderr.splitlines() == [
        "talkover: --osc-port is given twice, as 1 and as 2; using 2",
        "talkover: --lan is given twice, as --lan and as --no-lan; using --no-lan",
        "talkover: --set mixer.lift is given twice, as 1 and as 2; using 2",
    ]
    assert done.returncode == 0 and "--osc-port=2" in done.stdout
