"""The controller with no server: the test plays the audio thread's part, and the clock's."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.ports import ports_for
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.kernels import entry
from talkover.dsp.parameters import DEFAULTS, PARAMETERS
from talkover.realtime.control.midi.cables import PORTS
from talkover.realtime.control.midi.controller import Controller
from talkover.realtime.control.midi.controls import BEND, CC, NOTE, NOTE_OFF, Control
from talkover.realtime.control.midi.exchange import OUTBOX, ExchangeState, receive
from talkover.realtime.control.midi.maps import BUILT_IN, Binding, MidiMap, read_map
from talkover.realtime.control.web.page_accessories import accessory_state, obey_accessories
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.readings import Levels
from talkover.realtime.recorder.recorder import Recorder
from talkover.realtime.settings import Settings
from talkover.tools.live.private_server import wait_until

BEND_AT_0_DB = 12287


@entry
def hear(exchange: ExchangeState, status: int, first: int, second: int) -> None:
    receive(exchange, status, first, second)


class Desk:
    def __init__(self, map_name, folder=None, studio=True):
        self.settings = Settings(DEFAULTS, "broadcast", 2, studio)
        self.values, self.supervisor = self.settings.values, Supervisor("talkover", self.settings)
        self.supervisor.levels, self.levels, self.returns = lambda: self.levels, Levels(), []
        self.supervisor.return_music = lambda: self.returns.append(True)
        self.supervisor.accessories += [Recorder(folder, ports_for(), 1 << 16)] if folder else []
        self.controller = Controller(self.supervisor, read_map(BUILT_IN[map_name]), [])
        self.supervisor.accessories.append(self.controller)
        self.now_s, self.shown, self.sent = time.monotonic(), {}, []
        self.plug_in()

    def plug_in(self):
        self.controller.cables.peers = dict.fromkeys(PORTS, ("device",))
        self.controller.cables.changes += 1
        self.wait(0)

    def unplug(self):
        self.controller.leave()
        self.shown.clear()
        self.wait(0)

    def wait(self, seconds=0.06):
        self.now_s += seconds
        self.controller.poll(self.now_s)
        state = self.controller.state
        self.sent = [
            tuple(int(state.outbox[n % OUTBOX]).to_bytes(3, "little")) for n in range(state.sent, state.posted)
        ]
        state.sent = state.posted
        for status, first, second in self.sent:
            key, position = (status, second << 7 | first) if status >= BEND else ((status, first), second)
            self.shown[key] = position

    def play(self, *messages):
        for message in messages:
            hear(self.controller.state, *message)
        self.wait(0.01)

    def cc(self, number, *positions):
        self.play(*((CC, number, position) for position in positions))

    def note(self, number, *velocities):
        self.play(*((NOTE, number, velocity) for velocity in velocities))

    def bend(self, channel, *positions):
        self.play(*(Control(BEND, 0, channel).message(position) for position in positions))

    def change(self, name, value):
        self.settings.change({name: value})
        self.wait()

    def ask(self, **request):
        obey_accessories(self.supervisor, request)

    @property
    def page(self):
        return SimpleNamespace(**accessory_state(self.supervisor)["midi"])

    def wait_for_file(self, text):
        path = self.controller.file.path
        wait_until(lambda: path.exists() and text in path.read_text(), "the learned file")


@pytest.fixture
def nano(tmp_path):
    return Desk("nanokontrol2", tmp_path)


@pytest.fixture
def mackie(tmp_path):
    return Desk("mackie", tmp_path)


def gain_at(position):
    return PARAMETERS["in.gain"].at_fader(position / 127)


def test_a_fader_out_of_place_takes_over_only_when_it_meets_the_value(nano):
    for position in (127, 120, 100):
        nano.cc(0, position)
        assert nano.values["in.gain"] == 0
    for position in (98, 80, 0):
        nano.cc(0, position)
        assert nano.values["in.gain"] == gain_at(position)
    nano.change("in.gain", -12.0)
    nano.cc(0, 10)
    assert nano.values["in.gain"] == -12
    nano.cc(0, 70)  # a quick move passes the value between two messages
    assert nano.values["in.gain"] == gain_at(70)


def test_a_fader_that_passes_the_value_between_two_looks_takes_over(nano):
    nano.cc(0, 80, 95, 60)
    assert nano.values["in.gain"] == gain_at(60)


def test_a_fader_can_be_set_to_exactly_0_db_and_is_left_alone_there(nano):
    nano.cc(0, 94)
    nano.cc(0, 95)
    nano.wait(1)
    assert nano.values["in.gain"] == 0 and nano.sent == []


def test_seven_bit_steps_make_no_zipper_noise(nano):
    """A fade from 0 dB to off in 2 s. What a tone gains more than 200 Hz from itself is the noise of the steps."""
    tone = np.repeat(0.5 * np.sin(2 * np.pi * np.arange(96 * 1008) / 48), 2).reshape(96, 1008, 2).astype(np.float32)
    engine, pieces = Engine(48000, {}), []
    for position, piece in zip(range(95, -1, -1), tone, strict=True):
        nano.cc(0, position)
        engine.set({"in.gain": nano.values["in.gain"]})
        pieces.append(engine.process(piece, [np.zeros_like(piece)])[0][:, 0])
    faded, stepped = np.concatenate(pieces), (tone[..., 0].T * [10 ** (gain_at(95 - n) / 20) for n in range(96)]).T

    def noise_db(audio):
        power = np.abs(np.fft.rfft(audio * np.hanning(len(audio)))) ** 2
        return 10 * np.log10(power[np.abs(np.fft.rfftfreq(len(audio), 1 / 48000) - 1000) > 200].sum() / power.sum())

    assert noise_db(faded) < -80 and noise_db(stepped.ravel()) > -55


def test_a_button_flips_its_switch_and_its_lamp_follows_whoever_changed_it(nano):
    assert nano.shown[CC, 49] == 0
    nano.cc(49, 127)
    nano.cc(49, 0)
    assert nano.values["mic.mute"] and nano.sent == [(CC, 49, 127)]  # again, as the release may have put it out
    nano.change("mic.mute", False)
    assert nano.sent == [(CC, 49, 0)]
    nano.cc(49, 127, 0, 127, 0, 127, 0)
    assert nano.values["mic.mute"]


def test_talkback_lasts_while_it_is_held_and_ends_if_the_controller_is_pulled_out(nano):
    for end in (lambda: nano.cc(46, 0), nano.unplug):
        nano.cc(46, 127)
        assert nano.values["mic.talkback"] and nano.shown[CC, 46] == 127
        end()
        assert not nano.values["mic.talkback"]


def test_talkback_ends_if_the_controller_was_never_seen_to_come_or_go(nano):
    nano.unplug()
    nano.cc(46, 127)
    assert nano.values["mic.talkback"]
    nano.wait(2)
    assert not nano.values["mic.talkback"]


@pytest.mark.parametrize("was_muted", [False, True])
def test_a_cough_button_leaves_the_microphone_as_it_found_it(nano, was_muted):
    nano.controller.use(MidiMap("mine", {"mic.mute": (Binding(Control(CC, 1), is_held=True),)}), [])
    nano.change("mic.mute", was_muted)
    for end in (lambda: nano.cc(1, 0), nano.unplug):
        nano.cc(1, 127)
        assert nano.values["mic.mute"]
        end()
        assert nano.values["mic.mute"] == was_muted


def test_a_controller_that_comes_back_shows_the_truth_and_makes_nothing_jump(nano):
    nano.cc(0, 95, 80)
    nano.unplug()
    nano.change("mic2.cue", True)
    nano.plug_in()
    nano.cc(0, 127)
    assert nano.values["in.gain"] == gain_at(80) and nano.shown[CC, 34] == 127


def test_tallies_return_and_record(nano):
    nano.levels = Levels(tallies=(0, 1, 0, 0), cut_db=9)
    nano.wait()
    assert [nano.shown[CC, number] for number in (65, 66, 41, 45)] == [0, 127, 127, 127]
    nano.cc(41, 127, 0, 127, 0)
    nano.cc(45, 127, 0)
    assert nano.returns == [True] and not nano.supervisor.accessory(Recorder).is_on and nano.shown[CC, 45] == 0


def test_controls_of_absent_parts_are_dark_and_do_nothing():
    desk = Desk("nanokontrol2", studio=False)
    desk.play(*((CC, number, 127) for number in (3, 5, 32, 45, 46, 51)))
    assert desk.values == DEFAULTS and not any(desk.shown[CC, number] for number in (32, 45, 46, 51))


def test_a_flood_pushes_out_no_press(nano):
    noise = np.random.default_rng(0).integers(0, 256, (20000, 3))
    noise = [message for message in noise.tolist() if message[0] != CC]
    nano.play((CC, 49, 127), (CC, 49, 0), *noise, (CC, 50, 200))
    assert nano.values == DEFAULTS | {"mic.mute": True}


def test_a_stuck_record_button_is_held_back_and_told_once(nano, caplog):
    for _ in range(100):
        nano.cc(45, 127, 0)
    assert caplog.text.count("MIDI cc 45: takes are being started too often") == 1


def test_lamps_that_found_the_outbox_full_are_sent_later(nano):
    nano.controller.state.sent -= OUTBOX
    nano.settings.change({"mic.mute": True})
    nano.controller.poll(nano.now_s + 1)
    nano.controller.state.sent += OUTBOX
    nano.wait(2)
    assert nano.sent == [(CC, 49, 127)]


def test_a_motor_follows_the_value_but_does_not_fight_a_finger(mackie):
    assert mackie.shown[BEND] == mackie.shown[BEND + 8] == BEND_AT_0_DB and mackie.shown[BEND + 3] == 0
    mackie.change("in.gain", -12.0)
    assert mackie.shown[BEND] == 8192
    mackie.note(104, 127)
    mackie.bend(1, 6000)
    assert mackie.values["in.gain"] == pytest.approx(-20.7, abs=0.01) and mackie.shown[BEND] == 6000
    mackie.change("in.gain", 0.0)
    mackie.wait(5)
    assert mackie.shown[BEND] == 6000
    mackie.play((NOTE_OFF, 104, 64))
    assert mackie.shown[BEND] == BEND_AT_0_DB


def test_a_mackie_fader_with_no_motor_must_meet_the_value(mackie):
    mackie.bend(1, 16383)
    assert mackie.values["in.gain"] == 0


def test_mackie_buttons_and_encoders(mackie):
    mackie.note(17, 127, 0)
    mackie.cc(16, 1, 15, 16)
    assert mackie.values["mic.mute"] and mackie.shown[NOTE, 17] == 127 and mackie.values["mixer.clarity"] == 15
    mackie.cc(16, *[65 + 14] * 20)
    assert mackie.values["mixer.clarity"] == 0 and mackie.shown[CC, 48] == 0x21


def test_what_is_learned_takes_the_place_of_the_map_and_is_remembered(nano):
    nano.ask(learn="mixer.depth")
    assert nano.page.learning == "mixer.depth"
    nano.cc(0, 95)
    assert nano.values == DEFAULTS and not nano.page.learning
    nano.ask(learn="mic.talkback")
    nano.play((NOTE + 9, 36, 20))
    nano.ask(forget="mic.mute")
    nano.wait_for_file('mic.mute = []\nmixer.depth = "cc 0"\nmic.talkback = "note 36 channel 10 hold"\n')
    again = Desk("nanokontrol2")
    again.cc(0, 100, 127)
    again.cc(49, 127)
    assert again.values == DEFAULTS | {"mixer.depth": 40}
    assert again.page.bindings["mixer.depth"] == ["cc 0"] and not {"in.gain", "mic.mute"} & again.page.bindings.keys()
    assert Desk("mackie").page.bindings["mic.mute"] == ["note 17"]


def test_a_lesson_takes_only_a_control_that_suits_it_and_ends_by_itself(nano):
    nano.cc(20, 64)
    nano.ask(learn="out.gain")
    nano.play((CC, 49, 127), (NOTE, 60, 90), (CC, 20, 65))  # two buttons, and a knob that trembles
    assert nano.page.learning == "out.gain" and nano.values["mic.mute"]
    nano.ask(learn="out.bypass")
    nano.cc(22, 60, 70)
    assert nano.page.learning == "out.bypass"
    nano.wait(600)
    assert not nano.page.learning
    with pytest.raises(TalkoverError, match=r"mic4\.gain is not a part"):
        nano.ask(learn="mic4.gain")


def test_a_touch_is_not_learned_and_an_encoder_is_learned_as_one(mackie):
    mackie.ask(learn="out.bypass")
    mackie.note(104, 127)
    assert mackie.page.learning
    mackie.ask(learn="mixer.depth")
    mackie.cc(23, 1)
    mackie.cc(23, 64 + 16)
    assert mackie.values["mixer.depth"] == 27


def test_a_learned_file_with_a_slip_is_told_and_kept(nano, caplog):
    (path := nano.controller.file.path).parent.mkdir(parents=True)
    path.write_text('mic.gian = "cc 9"')
    desk = Desk("nanokontrol2")
    assert "did you mean mic.gain?" in caplog.text
    desk.ask(forget="in.gain")
    desk.wait_for_file("in.gain = []")
    assert "mic.gian" in path.with_name(f"unusable-{path.name}").read_text()


def test_the_page_is_told_if_what_was_learned_cannot_be_saved(nano):
    nano.controller.file.path.mkdir(parents=True)
    nano.ask(forget="in.gain")
    wait_until(lambda: "cannot write" in nano.page.unsaved, "the failure")
