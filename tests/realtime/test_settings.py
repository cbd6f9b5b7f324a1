"""Saving a preset must not hold up the controls."""

import os
import threading

from talkover.dsp.parameters import DEFAULTS
from talkover.presets.library import preset_paths, saved_folder
from talkover.presets.preset import read_preset
from talkover.realtime.settings import Settings


def test_a_preset_serves_at_once_while_a_slow_disk_is_still_writing_it(monkeypatch):
    settings, disk = Settings(DEFAULTS, "broadcast"), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: disk.wait(30))
    for depth in (8.0, 9.0):
        settings.change({"mixer.depth": depth})
        written = settings.save_preset("Night")
    settings.change({"mixer.depth": 30.0})
    settings.load_preset("night")
    assert settings.values["mixer.depth"] == 9 and not preset_paths()["night"].exists()
    disk.set()
    assert written.result() is None
    assert read_preset(saved_folder() / "Night.toml").values["mixer.depth"] == 9


def test_a_preset_that_cannot_be_written_is_told_and_not_listed(caplog):
    saved_folder().parent.mkdir(parents=True)
    saved_folder().touch()
    assert "cannot write" in Settings(DEFAULTS, "broadcast").save_preset("evening").result()
    assert "cannot write" in caplog.text and "evening" not in preset_paths()


def test_a_deleted_preset_is_gone_at_once_and_the_sound_stays(monkeypatch):
    settings, disk = Settings(DEFAULTS | {"mixer.depth": 9.0}, "broadcast"), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: disk.wait(30))
    settings.save_preset("Late")
    deleted = settings.delete_preset("late")
    assert "late" not in preset_paths() and (settings.preset, settings.values["mixer.depth"]) == ("", 9)
    disk.set()
    assert deleted.result() is None and not list(saved_folder().iterdir())
