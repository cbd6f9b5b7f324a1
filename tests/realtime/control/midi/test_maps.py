"""Maps as people write them, and the flags that name one."""

from pathlib import Path

import pytest

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.midi.controls import CONTROLS, control_at, parse_control
from talkover.realtime.control.midi.maps import bindings_text, read_map
from talkover.tools.live.options import RunOptions
from talkover.tools.live.plan import Plan
from talkover.tools.live.unit import unit_text


def test_every_control_reads_back_as_it_is_written():
    controls = [control_at(row) for row in range(CONTROLS) if row < 4096 or row % 128 == 0]
    assert all(parse_control(str(control)) == control == control_at(control.row) for control in controls)


def test_a_map_may_be_typed_loosely(tmp_path):
    text = 'record = Note 95\r\n[Mic]\r\ngain = CC7, channel 2\r\nmute = ["cc 1 HOLD", "note 3"]\r\n'
    (path := tmp_path / "mine.toml").write_text(text, encoding="utf-16")
    expected = 'format = 1\nmic.gain = "cc 7 channel 2"\nmic.mute = ["cc 1 hold", "note 3"]\nrecord = "note 95"\n'
    assert bindings_text(read_map(path).bindings) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('mic.gian = "cc 1"', "did you mean mic.gain"),
        ('mic.gain = "fader 1"', "a control is written as"),
        ("mic.gain = 7", 'takes a text such as "cc 7"'),
        ('mic.gain = "cc 128"', "numbers 0 to 127"),
        ('mic.gain = "cc 1 channel 0"', "channels 1 to 16"),
        ('mic.gain = "note 1"', "needs a fader or a knob"),
        ('mic.mute = "bend"', "needs a button"),
        ('record = "cc 1 hold"', "only a switch can be held"),
        ('mic.gain = "cc 1"\nin.gain = "cc 1"', "cc 1 is given twice, to mic.gain and to in.gain"),
        ('protocol = "hui"', "plain or mackie"),
        ("format = 2", "reads format 1"),
    ],
)
def test_a_mistake_in_a_map_is_named(tmp_path, text, cause):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(TalkoverError, match=f"mine.toml: .*{cause}"):
        read_map(path)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"midi": "nano"}, "takes blank, mackie, nanokontrol2 or a file"),
        ({"midi": "gone.toml"}, "cannot read"),
        ({"connect": ["midi=X-Touch"]}, "needs --midi"),
        ({"midi": "blank", "connect": ["midi="]}, "OURS=THEIRS"),
    ],
)
def test_a_mistake_in_the_flags_is_named(flags, cause):
    with pytest.raises(TalkoverError, match=cause):
        Plan(RunOptions.from_flags(flags))


def test_a_config_file_and_a_service_find_the_map_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/mine.toml").write_text('device = "Launch"')
    (tmp_path / "etc/studio.toml").write_text('midi = "mine.toml"')
    assert Plan(RunOptions.from_flags({"config": Path("etc/studio.toml")})).midi.map.devices == ("Launch",)
    for word, expected in (("etc/mine.toml", f"{tmp_path}/etc/mine.toml"), ("mackie", "mackie")):
        assert f" --midi={expected} " in unit_text(Plan(RunOptions.from_flags({"midi": word})), False)
