"""The connection logic, with no server."""

import random

import pytest
from graphs import PaperServer, sink, source, stream

from talkover.dsp.engine.ports import ports_for
from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.routing.graph import Connection, Kind
from talkover.realtime.jack.routing.players import CALM_S, MOST_TRIES, STARTING_S
from talkover.realtime.jack.routing.rules import parse_rule
from talkover.realtime.service.choices import ChoiceFile
from talkover.tools.live.private_server import wait_until

SIDES = ("FL", "FR")
MPV, RECORDER = stream("mpv", *SIDES, is_managed=True), stream("recorder", "in", is_output=False)
DIRECT = ("mpv:FL", "card:playback_FL")


def studio(*rules, **options):
    server = PaperServer(*rules, **options)
    server.add(*sink("card"), source("usb", "1", "2", "3", "4", title="Scarlett"), MPV, RECORDER)
    server.cables |= {DIRECT, ("mpv:FL", "recorder:in")}
    server.routed.add(DIRECT)
    server.defaults = {"default_sink": "card", "default_source": "usb"}
    server.settle()
    return server


def end(server, name):
    return next(one for one in server.patchbay.ends if one.name == name)


class Desktop(PaperServer):
    """Devices and players that come and go, and a session manager that sends players to the default output."""

    SINKS, MICS, TABS = ("card", "screen", "headset"), ("usb", "webcam"), ("", "-81", "-95")

    def __init__(self, seed):
        super().__init__("in=Firefox*", "mic=system:capture_1", "out=system")
        self.chance, self.routes = random.Random(seed), {}
        self.things = {name: sink(name) for name in self.SINKS} | {name: (source(name, "1"),) for name in self.MICS}
        self.things |= {tab: (stream("Firefox", f"FL{tab}", f"FR{tab}", is_managed=True),) for tab in self.TABS}
        self.add(*self.things["card"], *self.things["usb"], RECORDER)
        self.defaults = {"default_sink": "card", "default_source": "usb"}

    def present(self, names):
        return [name for name in names if self.things[name][0] in self.streams]

    def happen(self):
        chance, kind = self.chance, self.chance.randrange(20)
        if kind < 9:
            name = chance.choice([name for name in self.things if name not in ("card", "usb")])
            if was_there := self.present([name]):
                self.remove(*self.things[name])
                self.routes = {tab: device for tab, device in self.routes.items() if name not in (tab, device)}
            if not was_there or chance.random() < 0.3:  # a flicker, between two reviews
                self.add(*self.things[name])
                self.cables |= {(f"Firefox:FL{name}", "recorder:in")} if name in self.TABS else set()
        elif kind < 16:
            self.defaults["default_sink"] = chance.choice(self.present(self.SINKS))
        elif kind < 19:  # a monitor as the default input may be our own output
            self.defaults["default_source"] = chance.choice(self.present(self.MICS + self.SINKS))
        else:
            self.restart()
            self.routes = {}
            self.cables |= {(f"Firefox:FL{tab}", "recorder:in") for tab in self.present(self.TABS)}
        self.manage()

    def manage(self):
        for default, fallback in (("default_sink", "card"), ("default_source", "usb")):
            self.defaults[default] = [*self.present([self.defaults[default]]), fallback][0]
        for tab in self.present(self.TABS):
            if (old := self.routes.get(tab)) != (new := self.defaults["default_sink"]):
                self.cables -= {(f"Firefox:{side}{tab}", f"{old}:playback_{side}") for side in SIDES}
                self.cables |= {(f"Firefox:{side}{tab}", f"{new}:playback_{side}") for side in SIDES}
                self.routed |= self.cables
                self.routes[tab] = new


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_after_any_events_every_connection_is_right_and_players_get_their_routes_back(seed):
    desktop = Desktop(seed)
    desktop.refuses = lambda: desktop.chance.random() < 0.2
    for _ in range(6):
        for _ in range(desktop.chance.randrange(1, 12)):
            desktop.happen()
            for _ in range(desktop.chance.randrange(3)):
                desktop.review(desktop.chance.choice((0.01, 0.1, 2)))
        desktop.settle()

        speakers, microphone = desktop.defaults["default_sink"], desktop.defaults["default_source"]
        for ours, side in zip("LR", SIDES, strict=True):
            assert desktop.peers(f"talkover:out_{ours}") == {f"{speakers}:playback_{side}"}
            assert desktop.peers(f"{speakers}:playback_{side}") == {f"talkover:out_{ours}"}
            tabs = {f"Firefox:{side}{tab}" for tab in desktop.present(desktop.TABS)}
            assert desktop.peers(f"talkover:in_{ours}") == tabs
        assert desktop.peers("recorder:in") == desktop.peers("talkover:in_L")
        (heard,) = (port.partition(":")[0] for port in desktop.peers("talkover:mic_L"))
        assert heard in desktop.MICS if microphone == speakers else heard == microphone
        assert desktop.patchbay.is_settled and not desktop.patchbay.patched
        switched = desktop.switched
        desktop.settle()
        assert desktop.switched == switched

    desktop.patchbay.rules = []
    desktop.settle()
    for tab in desktop.present(desktop.TABS):
        assert desktop.peers(f"Firefox:FR{tab}") == {f"{speakers}:playback_FR"}


def test_a_default_that_changes_back_at_the_next_review_is_followed():
    server = studio("out=system")
    server.add(*sink("screen"))
    for name in ("screen", "card", "screen"):
        server.defaults["default_sink"] = name
        server.review()
    server.settle()
    assert server.peers("talkover:out_L") == {"screen:playback_FL"}


def test_a_connection_that_pipewire_drops_at_once_or_lists_late_is_not_the_users_doing():
    server, screen = studio("out=system"), ("talkover:out_L", "screen:playback_FL")
    server.add(*sink("screen"))
    server.defaults["default_sink"] = "screen"
    server.review()
    server.review()
    server.cables.remove(screen)
    server.review(1)
    assert screen in server.cables
    server.cables.remove(screen)
    server.defaults["default_sink"] = "card"
    server.review()
    server.cables.add(screen)
    server.settle()
    assert server.peers("talkover:out_L") == {"card:playback_FL"}


def test_a_connection_that_our_second_removal_of_another_hits_is_made_again():
    server, old = studio("out=system"), ("talkover:out_R", "card:playback_FR")
    server.add(*sink("screen"))
    server.defaults["default_sink"] = "screen"
    server.review()
    server.cables.add(old)  # still listed
    server.review(1)
    server.cables.remove(("talkover:out_L", "screen:playback_FL"))
    server.settle()
    assert server.peers("talkover:out_L") == {"screen:playback_FL"}


def test_a_player_that_the_user_unplugs_from_us_gets_its_speakers_back():
    server = studio("in=mpv", "out=card")
    assert server.peers("mpv:FL") == {"talkover:in_L", "recorder:in"}
    server.cables -= {("mpv:FL", "talkover:in_L"), ("mpv:FR", "talkover:in_R")}
    server.settle()
    assert server.peers("mpv:FL") == {"card:playback_FL", "recorder:in"}


def test_a_call_that_only_carves_the_music_keeps_its_own_route():
    server = studio("mic=mpv")
    assert DIRECT not in server.cables
    server.patchbay.mic_is_heard = False
    server.settle()
    assert DIRECT in server.cables


def test_a_sound_cards_direct_monitoring_stays():
    server = studio("in=usb", "out=card")
    server.cables.add(("usb:1", "card:playback_FL"))
    server.settle()
    assert "usb:1" in server.peers("card:playback_FL")


@pytest.mark.parametrize("is_managed", [False, True])
def test_a_cable_to_listen_before_the_fader_stays_until_listeners_would_hear_it(is_managed):
    server, own, pre_listen = studio("in=deck", "out=system"), "screen:playback_FL", "phones:playback_FL"
    server.add(*sink("screen"), *sink("phones"), stream("deck", *SIDES, is_managed=is_managed))
    server.review()
    server.cables.add(("deck:FL", own))
    server.review()
    server.review(STARTING_S)
    server.cables |= {("deck:FL", pre_listen), ("deck:FL", "card:playback_FL")}
    server.settle()
    server.review(CALM_S)
    assert server.peers("deck:FL") == {"talkover:in_L", pre_listen}
    server.defaults["default_sink"] = "phones"
    server.settle()
    assert server.peers("deck:FL") == {"talkover:in_L"}


def test_a_bluetooth_microphone_is_connected_with_a_word_on_its_profile(caplog):
    server = studio("mic=system")
    assert "Bluetooth" not in caplog.text
    server.add(source("bluez_input.00", "MONO", title="Buds"))
    server.defaults["default_source"] = "bluez_input.00"
    server.settle()
    assert server.peers("talkover:mic_L") == {"bluez_input.00:MONO"}
    assert caplog.text.count("Buds is a Bluetooth microphone, and is silent unless its headset profile") == 1


def test_we_do_not_fight_a_patchbay_that_insists(caplog):
    server = studio("in=mpv")
    for _ in range(MOST_TRIES):
        server.cables.add(DIRECT)
        server.settle()
    assert DIRECT in server.cables and caplog.text.count("heard twice") == 1


def test_a_player_that_connects_itself_to_us_is_left_to_do_so_when_it_reopens_until_it_stops_doing_it():
    server, deck, cable = studio("in=deck"), stream("deck", *SIDES), ("deck:FL", "talkover:in_L")

    def reopen():
        server.remove(deck)
        server.add(deck)
        server.review(0.3)

    server.add(deck)
    server.cables.add(cable)
    server.settle()
    for _ in range(3):
        reopen()
        assert cable not in server.cables
    server.settle()
    assert cable in server.cables
    reopen()
    assert cable in server.cables


def test_a_player_that_connects_itself_at_each_song_is_taken_each_time():
    server = studio("in=mpv")
    for _ in range(2 * MOST_TRIES):
        server.cables.add(DIRECT)
        server.review(2 * CALM_S)
        server.settle()
        assert DIRECT not in server.cables


@pytest.mark.parametrize("by_hand", [False, True])
def test_the_programme_stays_on_air_when_the_only_output_left_leads_back_to_it(by_hand, caplog):
    server = studio("out=system", "out=recorder", *([] if by_hand else ["in=music"]))
    server.add(*sink("music"))
    server.cables |= {("music:monitor_FL", "talkover:in_L")} if by_hand else set()
    server.settle()
    server.remove(*sink("card"))
    server.defaults["default_sink"] = "music"
    server.settle()
    assert (server.peers("talkover:in_L"), server.peers("talkover:out_L")) == ({"music:monitor_FL"}, {"recorder:in"})
    assert "out=system leaves out music" in caplog.text


def test_our_only_output_stays_when_a_rule_names_its_monitor():
    server = studio("in=card", "out=system")
    assert (server.peers("talkover:in_L"), server.peers("talkover:out_L")) == (set(), {"card:playback_FL"})


def test_one_channel_of_a_device_can_be_listened_to_while_we_play_to_another():
    server = studio("out=card:playback_FL", "in=card:monitor_FR", "mic=card:monitor_FL")
    assert (server.peers("talkover:in_L"), server.peers("talkover:mic_L")) == ({"card:monitor_FR"}, set())


def test_the_numbered_monitors_of_a_sound_card_are_not_taken_for_surround():
    server = studio("in=desk:monitor_*")
    server.add(stream("desk", *(f"monitor_AUX{number}" for number in range(8)), kind=Kind.MONITOR))
    server.settle()
    assert server.peers("talkover:in_L") == {"desk:monitor_AUX0"} and not server.peers("talkover:fold_L")


def test_a_remembered_connection_of_a_microphone_that_this_run_lacks_is_kept_for_later():
    server = studio(own_ports=tuple(ports_for(mics=1)))
    server.patchbay.patched[Connection("mic3", "usb:3")] = True
    server.settle()
    assert not server.peers("usb:3") and Connection("mic3", "usb:3") in server.patchbay.patched


def test_choices_have_human_names_and_never_lead_round():
    server = studio("out=system")
    server.add(*sink("screen"))
    server.settle()
    pairs = ("Scarlett, inputs 1 and 2", "Scarlett, inputs 3 and 4")
    assert end(server, "in").choices == ("Default input", "mpv", "Scarlett", *pairs, "What screen plays")
    server.patchbay.choose("in", "What screen plays")
    server.settle()
    assert end(server, "out").choices == ("Default output", "card", "recorder")
    with pytest.raises(TalkoverError, match="cannot be connected"):
        server.patchbay.choose("in", "What card plays")


def test_a_choice_replaces_rules_and_hand_made_connections_until_it_is_withdrawn():
    server = studio("mic=mpv")
    server.cables.add(("usb:1", "talkover:mic_L"))
    server.settle()
    for name, peers in (("Scarlett, input 3", {"usb:3"}), ("", set()), (None, {"mpv:FL"})):
        server.patchbay.choose("mic", name)
        server.settle()
        assert server.peers("talkover:mic_L") == peers and end(server, "mic").chosen == name
        assert end(server, "mic").connected == {"": (), None: ("mpv",)}.get(name, (name,))


def test_a_source_that_goes_is_lost_by_its_name_until_it_returns():
    server = studio("mic=usb")
    usb = server.streams[2]
    server.remove(usb)
    server.settle()
    assert (end(server, "mic").connected, end(server, "mic").lost, end(server, "in").lost) == ((), ("Scarlett",), ())
    server.add(usb)
    server.settle()
    assert (end(server, "mic").connected, end(server, "mic").lost) == (("Scarlett",), ())


def test_a_choice_outlives_the_run_but_not_an_edit_to_the_options():
    before, file = studio("in=mpv"), ChoiceFile("talkover")
    before.patchbay.on_choice = file.save
    before.patchbay.choose("in", "Scarlett, inputs 3 and 4")
    wait_until(file.path.exists, "the save")
    after = studio("in=mpv")
    after.patchbay.chosen = file.read()
    after.settle()
    assert after.peers("talkover:in_R") == {"usb:4"}
    after.patchbay.rules = [parse_rule("in=usb")]
    after.settle()
    assert after.peers("talkover:in_R") == {"usb:2"} and end(after, "in").chosen is None


@pytest.mark.parametrize("text", ["", "[]", '{"in": 3}', '{"in": {"name": "a", "patterns": 1, "replaces": []}}'])
def test_damaged_choices_are_told_and_passed_over(text, caplog):
    file = ChoiceFile("talkover")
    file.path.parent.mkdir(parents=True)
    file.path.write_text(text)
    assert file.read() == {} and "damaged" in caplog.text
