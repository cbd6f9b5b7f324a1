"""Our own packet checks and pattern matcher, with the ways in which python-osc's fail, and a seeded fuzz."""

import asyncio
import contextlib
import fnmatch
import math
import random
import struct
from itertools import islice

import pytest
from pythonosc.osc_packet import OscPacket

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import DEFAULTS, PARAMETERS
from talkover.realtime.control.osc.backlog import without_overtaken_moves
from talkover.realtime.control.osc.dispatch import Dispatcher
from talkover.realtime.control.osc.packets import (
    DEEPEST_BUNDLE,
    MOST_ARGUMENTS,
    MalformedError,
    Message,
    decode,
    encode,
    unpack,
)
from talkover.realtime.control.osc.patterns import matching
from talkover.realtime.control.osc.routes import Routes
from talkover.realtime.readings import Status
from talkover.realtime.settings import Settings
from talkover.tools.lab.rig.malformed import bundle, damaged_packets

LIFT = encode(Message("/mixer/lift", (3.0,)))
PEER = ("127.0.0.1", 9000)
ADDRESSES = ("/in/gain", "/in/gain/fader", "/mic/gain", "/mic/mute", "/mixer/lift", "/direction/1", "/direction/4")


def nested(depth):
    return bundle(nested(depth - 1)) if depth else LIFT


def obey(packets):
    """The settings afterwards, each change on the way there, and the replies."""
    settings, changes = Settings(DEFAULTS, "broadcast"), []
    settings.listeners.append(lambda values, _source: changes.extend(values.items()))
    dispatcher = Dispatcher(Routes(settings, lambda: Status(48000, 128, 0.0, 0), {}))

    async def replies():
        return [reply for packet in packets async for reply in dispatcher.obey(packet, PEER, PEER)]

    return settings.values, changes, asyncio.run(replies())


@pytest.mark.parametrize(
    "packet",
    [
        pytest.param(bundle() + struct.pack(">i", -4), id="element of size -4"),
        pytest.param(bundle(b""), id="empty element"),
        pytest.param(bundle()[:12], id="half a time tag"),
        pytest.param(nested(DEEPEST_BUNDLE + 1), id="too deep"),
        pytest.param(nested(400), id="deep enough to overflow a parser"),
        pytest.param(bundle(LIFT, LIFT[:-1]), id="a good message and then a bad one"),
        pytest.param(bundle(*[LIFT] * 400), id="too large"),
        pytest.param(LIFT[:-2], id="truncated float"),
        pytest.param(LIFT + bytes(4), id="bytes left over"),
        pytest.param(b"/\xff\0\0,\0\0\0", id="address not ASCII"),
        pytest.param(b"/preset/load\0\0\0\0,s\0\0\xff\xfe\0\0", id="string not UTF-8"),
        pytest.param(b"/a\0\0,b\0\0\x7f\xff\xff\xff", id="huge blob"),
        pytest.param(encode(Message("/" + "a" * 128)), id="long address"),
    ],
)
def test_a_malformed_packet_is_refused_whole_and_unanswered(packet):
    with pytest.raises(MalformedError):
        decode(packet)
    assert obey([packet]) == (DEFAULTS, [], [])


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (b"/mic/gain\0\0\0,bf\0\0\0\0\5hello\0\0\0" + bytes(4), "a blob"),
        (b"/led\0\0\0\0,r\0\0\xff\0\0\xff", "a colour"),
        (b"/mic/gain\0\0\0,[f]\0\0\0\0" + bytes(4), "an array"),
        (b"/mic/gain\0\0\0,?\0\0" + bytes(12), "unknown type"),
        (b"/preset/load\0\0\0\0,s\0\0caf\xe9\0\0\0\0", "UTF-8"),
        (encode(Message("/mic/gain", (1,) * (MOST_ARGUMENTS + 1))), "16 arguments"),
        (encode(Message("/lautstärke", (1,))), "ASCII"),
    ],
)
def test_a_message_that_we_cannot_take_is_dropped_alone_with_an_error(odd, cause):
    touch = b"/fader/z\0\0\0\0,r\0\0" + bytes(4)
    _, changes, (reply,) = obey([bundle(LIFT, odd, touch, encode(Message("/in/gain", (-3,))))])
    assert changes == [("mixer.lift", 3), ("in.gain", -3)]
    assert reply.address == "/error" and cause in reply.arguments[0]


def test_a_bundle_is_obeyed_in_order_whatever_its_time_tag():
    _, changes, _ = obey([bundle(nested(DEEPEST_BUNDLE - 1), encode(Message("/mixer/lift", (5,))))])
    assert changes == [("mixer.lift", 3), ("mixer.lift", 5)]


@pytest.mark.slow
def test_fuzz_what_we_accept_is_what_python_osc_reads():
    accepted = 0
    for packet in islice(damaged_packets(seed=1), 40_000):
        with contextlib.suppress(MalformedError):
            messages = decode(packet)
            accepted += 1
            if messages == unpack(packet) and not set(b"SI") & set(packet):  # types that it does not know
                theirs = [timed.message for timed in OscPacket(packet).messages]
                read = [Message(one.address, tuple(value for value in one if value is not None)) for one in theirs]
                assert sorted(map(repr, messages)) == sorted(map(repr, read)), packet
    assert 500 < accepted < 20_000


@pytest.mark.slow
def test_fuzz_no_packet_raises_or_sets_a_value_that_a_preset_could_not():
    _, changes, replies = obey(islice(damaged_packets(seed=2), 20_000))
    assert len(changes) > 200
    assert all(PARAMETERS[name].check(value) == value for name, value in changes)
    assert replies and all(decode(encode(reply))[0].address == reply.address for reply in replies)


def test_of_many_waiting_moves_only_each_fader_s_last_is_parsed():
    moves = [(encode(Message(address, (step / 9,))), PEER) for step in range(9) for address in ADDRESSES[:3]]
    assert without_overtaken_moves(moves) == moves[-3:]


def test_fuzz_skipping_overtaken_moves_changes_no_answer_and_no_outcome():
    chance, skipped = random.Random(4), 0
    for _ in range(60):
        arguments = chance.choices([(0.25,), (0.5,), (1.0,), (math.nan,), (math.inf,), ()], (8, 8, 8, 1, 1, 2), k=25)
        addresses = chance.choices([*ADDRESSES[:4], "/mic/mute/toggle"], (6, 6, 6, 1, 1), k=25)
        packets = list(map(encode, map(Message, addresses, arguments)))
        kept = [packet for packet, _ in without_overtaken_moves([(packet, PEER) for packet in packets])]
        skipped += len(packets) - len(kept)
        assert obey(kept)[::2] == obey(packets)[::2]
    assert skipped > 200


@pytest.mark.parametrize(
    ("pattern", "matches"),
    [
        ("/*/gain", ("/in/gain", "/mic/gain")),
        ("/mi?/*", ("/mic/gain", "/mic/mute")),
        ("/{in,mixer}/{gain,lift}", ("/in/gain", "/mixer/lift")),
        ("/direction/[1-3]", ("/direction/1",)),
        ("/direction/[!1-3]", ("/direction/4",)),
        ("//fader", ("/in/gain/fader",)),
        ("/*", ()),
        ("/in?gain", ()),
    ],
)
def test_a_pattern_matches_as_the_specification_says(pattern, matches):
    assert matching(pattern, ADDRESSES) == matches


def test_fuzz_patterns_agree_with_the_shell_s_within_one_part():
    chance = random.Random(3)
    words = tuple({"".join(chance.choices("abc", k=chance.randint(1, 5))) for _ in range(60)})
    for _ in range(1500):
        pattern = "".join(chance.choices(("a", "b", "c", "*", "?", "[ab]", "[!a]", "[b-c]"), k=chance.randint(1, 6)))
        assert matching(pattern, words) == tuple(fnmatch.filter(words, pattern)), pattern


def test_a_pattern_with_many_wildcards_is_refused():
    with pytest.raises(TalkoverError, match="up to 8 wildcards"):
        matching("/" + "*a" * 16, ADDRESSES)


def test_a_pattern_for_single_mutes_leaves_the_mute_of_all_microphones_alone():
    _, changes, _ = obey(
        map(encode, (Message("/mic*/mute", (1,)), Message("/*/mute/toggle"), Message("/mics/mute", (1,))))
    )
    assert changes == [("mic.mute", True), ("mic.mute", False), ("mics.mute", True)]


def test_a_pattern_sets_and_asks_for_parameters_and_never_saves_a_preset():
    messages = (Message("/{in,mic}/gain", (-6,)), Message("/{in,out}/gain"), Message("/preset/*", ("mine",)))
    _, changes, replies = obey(map(encode, messages))
    assert changes == [("in.gain", -6), ("mic.gain", -6)]
    assert replies[:2] == [("/in/gain", (-6,)), ("/out/gain", (0,))]
    assert "no OSC address" in replies[2].arguments[0]
