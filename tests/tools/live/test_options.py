import pytest
from command import refusal

from talkover.dsp.errors import TalkoverError
from talkover.tools.live.options import RunOptions


def test_flags_win_over_the_config_file_and_add_to_its_lists(tmp_path):
    config = tmp_path / "studio.toml"
    config.write_text('name = "studio"\nosc-port = 8001\nweb_port = 8081\nlan = true\nconnect = "in=mpv"')
    options = RunOptions.from_flags({"config": config, "osc_port": 8000, "lan": False, "connect": ["out=system"]})
    assert (options.name, options.osc_port, options.web_port, options.lan) == ("studio", 8000, 8081, False)
    assert options.connect == ["in=mpv", "out=system"]


def test_a_config_file_reads_as_people_type_it(tmp_path):
    typed = 'Format = "1"\r\nLAN = yes\r\nOSC-Port = "8001"\r\nname = studio b'
    (tmp_path / "studio.toml").write_text(typed, "utf-16")
    options = RunOptions.from_flags({"config": tmp_path / "studio.toml"})
    assert (options.lan, options.osc_port, options.name) == (True, 8001, "studio b")


def test_a_preset_file_is_found_beside_the_config_file(tmp_path):
    (tmp_path / "studio.toml").write_text('preset = "night.toml"')
    assert RunOptions.from_flags({"config": tmp_path / "studio.toml"}).preset == str(tmp_path / "night.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("osc-prot = 1", "did you mean osc-port"),
        ('osc-port = "eight"', "a whole number"),
        ("osc-port = true", "a whole number"),
        ("reply-port = 70000", "1 to 65535"),
        ("connect = [1]", "a list of texts"),
        ("lan = 2", "true or false"),
        ('config = "other.toml"', "unknown key"),
        ("format = 2", "format 2 .* up to 1; upgrade"),
        ('format = "2"', "format 2 .* up to 1; upgrade"),
        ("format = true", "format takes a whole number"),
        ("name =", "not valid TOML"),
    ],
)
def test_a_wrong_config_file_is_refused_by_name_and_cause(tmp_path, text, cause):
    (tmp_path / "studio.toml").write_text(text)
    with pytest.raises(TalkoverError, match=f"studio.toml.*{cause}"):
        RunOptions.from_flags({"config": tmp_path / "studio.toml"})


def test_run_reads_the_config_file(tmp_path):
    (tmp_path / "studio.toml").write_text('connect = ["mik=system"]')
    assert "did you mean mic?" in refusal("run", "--config", tmp_path / "studio.toml")
