"""What a person is offered, and is told, about each end."""

import pytest
from graphs import PaperServer, sink, source, stream

from talkover.realtime.jack.routing.graph import Kind
from talkover.realtime.service.choices import ChoiceFile


def player(name):
    return stream(name, "L", "R")


def effect(name):
    """As jackd shows one: nothing says that its inputs reach its outputs."""
    return stream(name, "in_L", "in_R", is_output=False), stream(name, "out_L", "out_R")


ENCODER = stream("encoder", "L", "R", is_output=False)


def studio(*rules, streams=()):
    server = PaperServer(*rules)
    server.add(sink("card")[0], source("usb", "1", "2"), *streams)
    server.settle()
    return server


def end(server, name):
    server.settle()
    return next(one for one in server.patchbay.ends if one.name == name)


def test_no_program_is_offered_that_may_pass_our_output_back():
    monitor = stream("card", "monitor_1", kind=Kind.MONITOR)
    server = studio("out=eq", "out=card", streams=(*effect("eq"), *effect("reverb"), *effect("spare"), monitor))
    server.cables.add(("eq:out_L", "reverb:in_L"))
    assert set(end(server, "in").choices) == {"spare", "usb"}
    server.patchbay.choose("in", "spare")
    assert set(end(server, "out").choices) == {"card", "eq", "reverb"}


def test_a_desktop_device_of_ours_is_named_as_the_desktop_names_it():
    server = studio("in=talkover (music in)*:monitor_*", streams=sink("talkover (music in)"))
    assert end(server, "in").connected == ("talkover (music in)",)


def test_the_options_may_still_use_one_program_as_player_and_encoder():
    server = studio("in=liquidsoap", "out=liquidsoap", streams=effect("liquidsoap"))
    for name in ("in", "out"):
        assert end(server, name).connected == ("liquidsoap",) and "liquidsoap" in end(server, name).choices


def test_a_call_is_offered_to_the_microphone_whose_mix_minus_it_hears():
    server = studio(streams=effect("call"))
    server.patchbay.choose("minus2", "call")
    assert "call" in end(server, "mic2").choices and "call" not in end(server, "mic3").choices


def test_the_output_goes_to_two_places_names_the_one_that_is_lost_and_remembers_both():
    server, file = studio(streams=[ENCODER]), ChoiceFile("talkover")
    server.patchbay.on_choice = file.save
    server.patchbay.choose("out", "card", "encoder")
    assert end(server, "out").connected == ("card", "encoder")
    server.remove(ENCODER)
    assert (end(server, "out").connected, end(server, "out").lost) == (("card",), ("encoder",))
    server.patchbay.choose("out", "encoder", "card")
    assert server.patchbay.saving.result() == "" and file.read() == server.patchbay.chosen
    server.add(ENCODER)
    assert end(server, "out").connected == ("card", "encoder")


@pytest.mark.parametrize("order", [("out", "cue"), ("cue", "out")])
def test_a_cue_that_is_sent_where_the_output_goes_is_kept_off_air_and_is_not_called_lost(order):
    server = studio(streams=[ENCODER])
    for name in order:
        server.patchbay.choose(name, "card")
        server.settle()
    cue = end(server, "cue")
    assert (cue.connected, cue.lost, cue.on_air) == ((), (), ("card",))
    server.patchbay.choose("out", "encoder")
    assert (end(server, "cue").connected, end(server, "cue").on_air) == (("card",), ())


def test_a_choice_that_the_disk_refuses_is_made_and_says_why_it_is_not_remembered():
    server, file = studio(), ChoiceFile("talkover")
    file.path.mkdir(parents=True)
    server.patchbay.on_choice = file.save
    server.patchbay.choose("in", "usb")
    assert "connections.json" in server.patchbay.saving.result() and end(server, "in").connected == ("usb",)


@pytest.mark.parametrize(
    ("name", "cable", "loose"),
    [
        ("in", ("mpv:R", "talkover:in_R"), ("right", "mpv")),
        ("mic", ("usb:1", "talkover:mic_L"), ("left", "usb")),
        ("out", ("talkover:out_L", "encoder:L"), ("left", "encoder")),
    ],
)
def test_a_side_that_is_pulled_out_is_named_until_it_is_chosen_again(name, cable, loose):
    server = studio("in=mpv", "mic=usb", "out=card", "out=encoder", streams=(player("mpv"), ENCODER))
    assert not any(one.loose for one in server.patchbay.ends)
    server.cables.remove(cable)
    assert end(server, name).loose == (loose,)
    server.patchbay.choose(name, *(("card", "encoder") if name == "out" else loose[1:]))
    assert not end(server, name).loose and cable in server.cables


def test_half_a_pair_by_hand_is_loose_but_not_a_mono_microphone_nor_a_side_that_was_asked_for():
    server = studio("out_L=card:playback_FL", streams=[player("mpv")])
    server.cables |= {("mpv:L", "talkover:in_L"), ("usb:1", "talkover:mic_L")}
    assert [end(server, name).loose for name in ("in", "mic", "out")] == [(("right", "mpv"),), (), ()]


@pytest.mark.parametrize("rule", ["in=mpv", "in_L=mpv:L"])
def test_a_second_instance_of_a_player_stands_in_when_the_first_has_gone_and_is_not_cut_off_later(rule):
    server = studio(rule, streams=map(player, ("mpv", "mpv-01", "mpv-02")))
    assert server.peers("talkover:in_L") == {"mpv:L"}
    server.remove(player("mpv"))
    assert not end(server, "in").lost and server.peers("talkover:in_L") == {"mpv-01:L"}
    server.add(player("mpv"))
    server.settle()
    assert server.peers("talkover:in_L") == {"mpv:L", "mpv-01:L"}


def test_an_instance_that_has_another_job_does_not_stand_in():
    server = studio("in=mpv", "mic=mpv-01", streams=[player("mpv-01")])
    assert (end(server, "in").connected, end(server, "in").lost) == ((), ("mpv",))
