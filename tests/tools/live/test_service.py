import os
import re
import shlex
import subprocess

import pytest
from command import refusal, succeeds
from typer.testing import CliRunner

from talkover.dsp.errors import TalkoverError
from talkover.tools.cli import app

AWKWARD = 'in=50% "loud" $HOME \\ ; é*'


@pytest.fixture(autouse=True)
def no_sudo(monkeypatch):
    monkeypatch.delenv("SUDO_USER", raising=False)


def service(*words):
    return CliRunner().invoke(app, ["service", *map(str, words)], catch_exceptions=False).stdout


@pytest.mark.parametrize("scope", ["--user", "--system"])
def test_systemd_accepts_the_unit_without_a_word(scope, tmp_path):
    flags = ["--system"] if scope == "--system" else []
    path = re.match("Wrote (.*)", service("--name", "Studio é 100%\\", "--connect", AWKWARD, *flags))[1]
    environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path)}
    done = subprocess.run(["systemd-analyze", scope, "verify", path], env=environment, capture_output=True, text=True)
    assert done.returncode == 0 and "talkover" not in done.stderr, done.stderr


def test_the_unit_runs_what_was_typed_on_the_same_server_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "rack")
    (tmp_path / "night.toml").touch()
    (tmp_path / "studio.toml").write_text("osc-port = 8001")
    unit = service("night.toml", "--config", "studio.toml", "--connect", AWKWARD, "--no-lan", "-o", "-")
    words = shlex.split(re.search("ExecStart=.* run (.*)", unit)[1])
    doubled = AWKWARD.replace("%", "%%").replace("$", "$$")
    paths = [f"{tmp_path}/night.toml", f"--config={tmp_path}/studio.toml"]
    assert words == [*paths, f"--connect={doubled}", "--no-lan", "--remember"]
    assert {"Type=notify", "WatchdogSec=30", "Environment=JACK_DEFAULT_SERVER=rack"} <= set(unit.splitlines())


def test_each_chain_gets_its_own_unit_and_a_users_own_is_left_alone(tmp_path):
    units = tmp_path / "config/systemd/user"
    for words in ((), (), ("--name", "b")):
        service(*words)
    assert sorted(path.name for path in units.iterdir()) == ["talkover-b.service", "talkover.service"]
    (units / "talkover.service").write_text("[Unit]")
    with pytest.raises(TalkoverError, match="not written by this command"):
        service()


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["brodcast"], "did you mean"), (["--connect", "in=a\nExecStart=b"], "control"), (["--name", ".."], "--name")],
)
def test_a_wrong_option_is_told_now_and_not_at_boot(words, cause):
    with pytest.raises(TalkoverError, match=cause):
        service(*words)


def test_an_ascii_locale_prints_the_unit_in_utf_8_and_is_named_where_it_is_in_the_way(tmp_path):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    (config := tmp_path / "studio.toml").write_text('name = "Café"', "utf-8")
    assert "Talkover (Café)" in succeeds("service", "--config", config, "-o", "-", env=ascii_only, encoding="utf-8")
    assert "LC_ALL" in refusal("service", "--name", "Café", "-o", "-", env=ascii_only)
