"""What is made of a server's ports and of PipeWire's tools, with no server."""

import contextlib
from types import SimpleNamespace

import pytest

from talkover.realtime.jack.routing import survey
from talkover.realtime.jack.routing.graph import Kind
from talkover.realtime.jack.routing.pipewire import ANSWER_S, RESTART_S, Monitor, Registry
from talkover.tools.live.private_server import wait_until


@pytest.fixture
def streams_of(monkeypatch):
    """Of ports that are known only by their names."""
    monkeypatch.setattr(survey, "client_of", lambda _, name: name.partition(":")[0])

    def found(name):
        return survey._Found.of(None, name, SimpleNamespace(is_output="playback" not in name, is_physical=False), {})

    return lambda *names, is_pipewire: survey._streams(list(map(found, names)), Registry(), is_pipewire)


def test_a_second_sound_card_is_no_player(streams_of):
    streams = streams_of("alsa_in:capture_1", "alsa_out:playback_1", "mpv:out_0", is_pipewire=False)
    assert [stream.kind for stream in streams] == [Kind.DEVICE, Kind.DEVICE, Kind.PROGRAM]


def test_without_pw_dump_every_monitor_is_known_to_carry_its_device(streams_of):
    streams = streams_of("a:playback_FL", "a:monitor_FL", "b:playback_FL", "b:monitor_FL", is_pipewire=True)
    assert [stream.carries for stream in streams if stream.is_output] == [{"a:playback_FL"}, {"b:playback_FL"}]


def test_a_connection_that_only_jack_lists_is_believed_while_it_is_new_but_not_once_it_has_gone():
    witness, registry, listed = survey._Witness(), Registry(), {("a:out", "b:in")}

    def real(now_s):
        return witness.real(survey._port_ids(listed, {"a:out": 11, "b:in": 21}, registry), registry, now_s)

    assert real(0) == real(10) == listed  # without pw-dump
    registry.ports = {"1": {"object.serial": "10"}, "2": {"object.serial": "20"}}
    assert real(20) == listed and not real(20 + survey.PATIENCE_S)
    registry.connections["3"] = ("1", "2")
    assert real(30) == listed
    registry.connections.clear()
    assert not real(30)


def test_pw_metadata_is_not_ended_while_it_waits_for_its_answer(monkeypatch):
    starts, said = [], [b'Found "default" metadata 35']

    def tool(name, *_):
        lines = said if name == "pw-metadata" else []
        return SimpleNamespace(has_ended=False, start=lambda: starts.append(name), read=lambda _: b"".join(lines))

    monkeypatch.setattr("talkover.realtime.jack.routing.pipewire._Tool", tool)
    monitor = Monitor()
    monitor.registry.visits += 1
    for now_s in (0, 1, 2):
        monitor.has_news(now_s)
    assert not starts
    said.append(b"update: id:0")
    for now_s in (3, ANSWER_S - 1):
        monitor.has_news(now_s)
    assert starts == ["pw-metadata"]


def test_a_tool_that_fails_to_start_again_is_tried_later(tmp_path, monkeypatch):
    def install(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    install("pw-dump", "")
    install("pw-metadata", "")
    with contextlib.closing(Monitor()) as monitor:
        (tmp_path / "pw-metadata").unlink()
        with pytest.raises(OSError):
            wait_until(lambda: monitor.has_news(0), "the restart")
        assert not monitor.has_news(0)
        install("pw-metadata", r"""echo "update: id:0 key:'default.audio.sink' value:'{\"name\":\"card\"}' type:" """)
        wait_until(lambda: monitor.has_news(RESTART_S), "the news")
        assert monitor.registry.defaults == {"sink": "card"}
