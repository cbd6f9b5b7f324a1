"""What a rule means in a graph."""

import pytest
from graphs import graph_of, sink, source, stream

from talkover.dsp.engine.ports import ALL_PORTS
from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.routing.graph import Connection
from talkover.realtime.jack.routing.rules import parse_rule
from talkover.realtime.jack.routing.wiring import Wiring

SIX = [f"out_{number}" for number in range(6)]


def wired(rules, *streams, earlier=(), by_hand=(), **graph):
    """Each port of ours with what it leads to, and the notes for the log."""
    rules = [parse_rule(rule, ALL_PORTS) for rule in rules.split(";")]
    wiring, found = Wiring(rules, graph_of(*streams, **graph), earlier, by_hand), {}
    for ours, theirs in sorted(wiring.wanted):
        found[ours] = f"{found.get(ours, '')} {theirs}".strip()
    return found, " ".join(note for notes in wiring.notes.values() for note in notes)


@pytest.mark.parametrize(
    ("rule", "connections"),
    [
        ("in=card", {"in_L": "card:in_1", "in_R": "card:in_2"}),
        ("IN = mp*", {"in_L": "mpv:out_FL", "in_R": "mpv:out_FR", "fold_L": "mpv:out_FC", "fold_R": "mpv:out_FC"}),
        ("mic=USB [mono]", {"mic_L": "USB [mono]:capture", "mic_R": "USB [mono]:capture"}),
        ("mic_l=card:in_1*", {"mic_L": "card:in_1 card:in_10"}),
        ("mic2=card", {"mic2": "card:in_1"}),
        ("mic=USB: Podcast", {"mic_L": "USB: Podcast:capture", "mic_R": "USB: Podcast:capture"}),
        ("mic=USB", {"mic_L": "USB: Podcast:capture", "mic_R": "USB: Podcast:capture"}),
        ("in=car", {}),
    ],
)
def test_a_rule_names_a_port_a_client_or_a_pattern(rule, connections):
    streams = (
        source("card", "in_10", "in_2", "in_1"),
        stream("mpv", "out_FC", "out_FR", "out_FL"),
        source("USB [mono]", "capture"),
        source("USB: Podcast", "capture"),
    )
    assert wired(rule, *streams)[0] == connections


@pytest.mark.parametrize(
    ("ports", "left", "right"),
    [
        (("front-center", "front-right", "rear-left", "front-left"), "front-left", "front-right"),
        (("outR", "outL"), "outL", "outR"),
        (("master_L", "master_R", "cue_L", "cue_R"), "master_L", "master_R"),
        (("zulu", "alpha", "bravo"), "zulu", "alpha"),
        (("AUX10", "AUX2", "AUX1"), "AUX1", "AUX2"),
    ],
)
def test_left_and_right_go_by_position_or_else_by_order(ports, left, right):
    connections = wired("in=p", stream("p", *ports))[0]
    assert (connections["in_L"], connections["in_R"]) == (f"p:{left}", f"p:{right}")


def test_six_ports_of_a_player_are_folded_down_without_the_lfe():
    connections, notes = wired("in=mpv", stream("mpv", *SIX))
    assert (connections["fold_L"], connections["fold_R"]) == ("mpv:out_2 mpv:out_4", "mpv:out_2 mpv:out_5")
    assert "folds the 6 channels of mpv" in notes


@pytest.mark.parametrize("many", [source("card", *SIX), stream("Mixxx", *SIX), stream("quad", *SIX[:4])])
def test_other_sockets_and_a_djs_cue_stay_off_air_and_are_named(many):
    connections, notes = wired("in=*", many)
    assert connections.keys() == {"in_L", "in_R"} and f"leaves out {many.client}:out_2, {many.client}:out_3" in notes


def test_every_stream_of_a_client_is_taken_left_to_left():
    tabs = [stream("Firefox", f"FL{serial}", f"FR{serial}") for serial in ("", "-81", "-95")]
    assert wired("in=Firefox*", *tabs[1:])[0] == {
        "in_L": "Firefox:FL-81 Firefox:FL-95",
        "in_R": "Firefox:FR-81 Firefox:FR-95",
    }


@pytest.mark.parametrize(
    ("rule", "ports"),
    [
        ("mic=Scarlett*", {"Scarlett:capture_MONO"}),
        ("mic_L=Scarlett", {"Scarlett:capture_MONO"}),
        ("in=Speak*", set()),
        ("in=Speakers", {"Speakers:monitor_FL", "Speakers:monitor_FR"}),
        ("in=Scarlett:monitor*", {"Scarlett:monitor_FL", "Scarlett:monitor_FR"}),
    ],
)
def test_a_monitor_is_taken_only_on_purpose(rule, ports):
    streams = (*sink("Scarlett"), source("Scarlett", "capture_MONO"), *sink("Scarlett Pro"), *sink("Speakers"))
    assert set(wired(rule, *streams)[0].values()) == ports


def test_our_own_output_is_never_an_input_however_far_it_has_gone():
    loopback = stream("loop", "FL", carries=frozenset({"loop:in"}))
    streams, cables = (*sink("card"), loopback), {("card:monitor_FL", "loop:in")}
    connections, notes = wired("in=card;mic=loop;out=card", *streams, cables=cables)
    assert connections.keys() == {"out_L", "out_R"} and notes.count("carries our own output") == 2
    assert wired("in=card", *streams, by_hand=[Connection("out_L", "card:playback_FL")])[0] == {}


@pytest.mark.parametrize(("earlier", "microphone"), [(["webcam"], "webcam"), (["gone"], "usb"), ([], "usb")])
def test_with_our_mix_as_the_default_input_a_real_microphone_stays(earlier, microphone):
    streams = (source("talkover (mix out)", "FL"), source("webcam", "MONO"), source("usb", "MONO", priority=2000))
    connections, _ = wired("mic=system:capture_1", *streams, earlier=earlier, default_source="talkover (mix out)")
    assert connections["mic_L"] == f"{microphone}:MONO"


def test_a_default_output_that_we_listen_to_is_not_where_we_play():
    connections, _ = wired("in=music;out=system", *sink("music"), *sink("card"), default_sink="music")
    assert (connections["in_L"], connections["out_L"]) == ("music:monitor_FL", "card:playback_FL")


@pytest.mark.parametrize("end", ["cue", "minus2"])
def test_what_is_for_headphones_never_joins_the_output(end):
    connections, notes = wired(f"{end}=system;out=system", *sink("card"), default_sink="card")
    assert connections.keys() == {"out_L", "out_R"} and "where the output goes" in notes


def test_a_call_is_a_microphone_and_gets_its_mix_minus():
    call = stream("call", "out_FL", "out_FR"), stream("call", "in_MONO", is_output=False)
    connections, notes = wired("mic2=call;minus2=call;cart=pad;cue=card", *call, stream("pad", "out"), *sink("card"))
    assert not notes and connections == {
        **{"mic2": "call:out_FL", "minus2": "call:in_MONO", "cart_L": "pad:out", "cart_R": "pad:out"},
        **{"cue_L": "card:playback_FL", "cue_R": "card:playback_FR"},
    }


@pytest.mark.parametrize(
    ("rule", "advice"),
    [
        ("mic3=a", "needs --mics 3"),
        ("music=a", "did you mean in?"),
        ("music_L=a", "--direct"),
        ("music_L=a", "did you mean in_L?"),
        ("voice=a", "mean mic?"),
        ("cart_L=a", "needs --studio"),
        ("minus1=a", "needs --studio"),
        ("minus3=a", "needs --studio and --mics 3"),
    ],
)
def test_a_port_that_this_chain_lacks_is_explained(rule, advice):
    with pytest.raises(TalkoverError) as refusal:
        parse_rule(rule)
    assert advice in str(refusal.value)
