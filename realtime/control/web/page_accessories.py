"""The recorder and the MIDI controller, as the page sees them. Each is None unless `run` was asked for it."""

from typing import Any

from talkover.realtime.control.midi.cables import MIDI_IN
from talkover.realtime.control.midi.controller import Controller, controller_of
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.recorder.recorder import Recorder, recorder_of


def accessory_state(supervisor: Supervisor) -> dict[str, Any]:
    recorder, controller = supervisor.accessory(Recorder), supervisor.accessory(Controller)
    return {
        "recording": recorder and recorder.reading().summary()._asdict(),
        "midi": controller and _midi_state(controller),
    }


def _midi_state(controller: Controller) -> dict[str, Any]:
    bindings = controller.map.bindings
    return {
        "devices": list(controller.cables.peers[MIDI_IN]),
        "learning": controller.learning,
        "bindings": {target: [str(binding.control) for binding in own] for target, own in bindings.items() if own},
        "unsaved": controller.file.failure,
    }


def obey_accessories(supervisor: Supervisor, request: dict[str, Any]) -> None:
    match request:
        case {"record": bool(on)}:
            recorder_of(supervisor).switch(on)
        case {"learn": str() | None as target}:
            controller_of(supervisor).learn(target)
        case {"forget": str(target)}:
            controller_of(supervisor).forget(target)
