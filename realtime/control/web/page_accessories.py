"""The recorder and the MIDI controller, as the page sees them. Each is None unless `run` was asked for it."""

from typing import Any

from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.recorder.recorder import Recorder, recorder_of


def accessory_state(supervisor: Supervisor) -> dict[str, Any]:
    recorder = supervisor.accessory(Recorder)
    return {"recording": recorder and recorder.reading().summary()._asdict()}


def obey_accessories(supervisor: Supervisor, request: dict[str, Any]) -> None:
    match request:
        case {"record": bool(on)}:
            recorder_of(supervisor).switch(on)
