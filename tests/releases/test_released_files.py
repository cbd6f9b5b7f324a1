"""Each folder here is a user's home as that release wrote it. All of it must still open, whole."""

import configparser
import json
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from command import PATIENCE_S
from live import OscApp, Running, connections

from talkover.api import Processor
from talkover.tools.live.private_server import wait_until

RELEASES = [folder for folder in Path(__file__).parent.iterdir() if (folder / "studio.toml").exists()]


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def home(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path, dirs_exist_ok=True))


def test_its_preset_opens_with_every_value(home):
    saved = tomllib.loads((home / "config/talkover/presets/Morning show.toml").read_text())
    values = {
        f"{node}.{key}": value for node, table in saved.items() if node != "format" for key, value in table.items()
    }
    processor = Processor("Morning show")
    assert len(values) > 20 and {name: processor[name] for name in values} == values


def test_its_unit_starts_from_its_config_and_goes_on_from_its_state(home, server, monkeypatch):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(home / "config/systemd/user/talkover-studio.service")
    command = shlex.split(unit["Service"]["ExecStart"].replace("/home/station", str(home)))
    assert command[1:5] == ["-P", "-m", "talkover.tools", "run"]
    saved = json.loads((home / "state/talkover/studio/state.json").read_text())

    def as_the_unit_does(_command, **options):
        return start([sys.executable, *command[1:]], **options)

    start, environment = subprocess.Popen, server.environment
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", as_the_unit_does)
        running = Running(environment)
    with running as talkover, OscApp(talkover.osc_port) as app:
        assert {name: app.ask("/" + name.replace(".", "/"))[0] for name in saved["values"]} == saved["values"]
        wanted = {"in_R": "capture_2", "mic_L": "capture_1", "out_L": "playback_1", "out_R": "playback_2"}
        for ours, theirs in wanted.items():
            wait_until(lambda: connections(environment, f"studio:{ours}") == [f"system:{theirs}"], ours, PATIENCE_S)  # noqa: B023
        assert "ignored" not in talkover.log and "cannot use" not in talkover.log


def test_the_entry_point_of_its_scripts_is_still_there():
    program = "from talkover.tools.cli import main; main()"
    assert subprocess.check_output([sys.executable, "-Pc", program, "--version"], text=True).startswith("talkover ")
