"""Starting from saved state, and reloading."""

import itertools
import signal

import pytest
from live import OscApp, Running, connections, jack_tool

from talkover.dsp.errors import TalkoverError
from talkover.presets.library import save_named, saved_folder
from talkover.realtime.service.state import StateFile
from talkover.tools.live.chain import Chain
from talkover.tools.live.options import RunOptions
from talkover.tools.live.private_server import PrivateServer, wait_until


@pytest.fixture
def start(monkeypatch):
    """Each start follows a clean stop of the one before."""
    monkeypatch.setattr(StateFile, "claim", lambda _: None)
    chains = []

    def start(**flags):
        if chains:
            chains[-1].saver.save_now()
        chains.append(Chain(RunOptions.from_flags({"remember": True, **flags})))
        return chains[-1].settings

    return start


def test_a_live_change_outlives_the_same_flags_but_not_an_edit_to_them(start):
    start(set=["mixer.clarity=12"]).change({"mixer.clarity": 15.0, "mixer.depth": 5.0})
    assert start(set=["mixer.clarity=12"]).values["mixer.clarity"] == 15
    values = start(set=["mixer.clarity=3"]).values
    assert (values["mixer.clarity"], values["mixer.depth"]) == (3, 5)


def test_naming_another_preset_loads_it_and_leaves_the_microphone_muted(start):
    start().change({"mic.mute": True})
    settings = start(preset="formant")
    assert (settings.preset, settings.values["mixer.method"], settings.values["mic.mute"]) == (
        "formant",
        "formant",
        True,
    )


def test_saving_over_the_starting_preset_does_not_undo_later_moves(start):
    start().save_preset("night").result()
    settings = start(preset="night")
    settings.change({"mixer.clarity": 3.0})
    settings.save_preset("night").result()
    settings.change({"mixer.clarity": 4.0})
    assert start(preset="night").values["mixer.clarity"] == 4


def test_another_chain_saving_over_our_preset_while_muted_does_not_mute_us(start):
    start().save_preset("night").result()
    values = start(preset="night").values
    save_named("night", {**values, "mic.mute": True, "mixer.clarity": 3.0})
    values = start(preset="night").values
    assert (values["mic.mute"], values["mixer.clarity"]) == (False, 3)


def test_naming_another_preset_does_not_apply_old_flags_to_the_desk_again(start):
    start(set=["mic.mute=off", "in.gain=-3"]).change({"mic.mute": True})
    values = start(preset="formant", set=["mic.mute=off", "in.gain=-6"]).values
    assert (values["mic.mute"], values["in.gain"]) == (True, -6)


def test_a_deleted_preset_does_not_keep_saved_settings_off_air_but_a_typo_is_told(start):
    start().save_preset("evening").result()
    start(preset="evening").change({"mixer.clarity": 3.0})
    (saved_folder() / "evening.toml").unlink()
    for _ in range(2):
        assert start(preset="evening").values["mixer.clarity"] == 3
    with pytest.raises(TalkoverError, match="no preset"):
        start(preset="evenign")


def test_a_name_that_pipewire_would_cut_short_is_refused():
    with pytest.raises(TalkoverError, match="#"):
        RunOptions(name="Studio #2", desktop=True)


def test_nothing_is_remembered_unless_asked(start):
    start().change({"mixer.clarity": 3.0})
    start()
    assert Chain(RunOptions()).settings.values["mixer.clarity"] != 3


@pytest.fixture
def server():
    """In lockstep, jackd would wait 100 s for a killed client."""
    with PrivateServer(lockstep=False) as server:
        yield server


def test_two_chains_keep_their_own_settings_and_connections_through_a_kill_and_a_stop(server):
    with (
        Running(server.environment, "--remember", "--name", "one") as one,
        Running(server.environment, "--remember", "--name", "two") as two,
    ):
        jack_tool(server.environment, "jack_connect", "system:capture_1", "one:mic_L")
        one.oscsend("/mixer/clarity", "f", 3)
        file = StateFile("one")
        wait_until(
            lambda: (state := file.read()) and state.connections and state.values["mixer.clarity"] == 3, "the save"
        )
        one.process.kill()
        with OscApp(two.osc_port) as app:
            app.send("/mixer/clarity", 17)
            assert app.ask("/mixer/clarity") == [17]
    assert StateFile("two").read().values["mixer.clarity"] == 17
    with Running(server.environment, "--remember", "--name", "one") as one, OscApp(one.osc_port) as app:
        one.wait_for_log("connected mic_L and system:capture_1")
        assert app.ask("/mixer/clarity") == [3]


def test_sighup_applies_edits_and_a_bad_one_changes_nothing(server, tmp_path):
    config, preset, count = tmp_path / "studio.toml", tmp_path / "night.toml", itertools.count(1)
    config.write_text('preset = "night.toml"\nconnect = ["mic_L=system:capture_1"]')
    preset.write_text("mixer.clarity = 5")
    with Running(server.environment, "--config", config) as talkover, OscApp(talkover.osc_port) as app:

        def reload():
            talkover.process.send_signal(signal.SIGHUP)
            return talkover.wait_for_log(".*reloaded.*", next(count))[-1]

        talkover.wait_for_log("connected mic_L")
        app.send("/mixer/depth", 7)
        config.write_text('preset = "night.toml"\nconnect = ["mic_L=system:capture_2"]\nreply-port = 9000')
        preset.write_text("mixer.clarity = 500")
        assert "nothing has changed" in reload()
        assert app.ask("/mixer/clarity") == [5]
        assert connections(server.environment, "talkover:mic_L") == ["system:capture_1"]
        preset.write_text("mixer.clarity = 15")
        assert "reply-port needs a restart" in reload()
        assert (app.ask("/mixer/clarity"), app.ask("/mixer/depth")) == ([15], [7])
        wait_until(
            lambda: connections(server.environment, "talkover:mic_L") == ["system:capture_2"], "the new connection"
        )
