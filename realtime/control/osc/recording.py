"""The recorder in OSC. Its readings are not under `/record`: some OSCQuery clients refuse a method that has others."""

from talkover.dsp.parameter_kinds import Switch
from talkover.realtime.control.osc.packets import Message
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.recorder.recorder import Recorder

RECORD_ADDRESS = "/record"
RECORD = Switch(RECORD_ADDRESS, "1 starts a take, and 0 ends it", False)
RECORDING_ADDRESSES = {
    RECORD_ADDRESS: RECORD.help,
    "/recording/time": "Length of the running take, s",
    "/recording/take": "Name of the running take's folder",
    "/recording/free": "Free space on the disk, MB; -1 if it is not known",
    "/recording/room": "About how many more minutes fit on the disk; -1 if it is not known",
}


def recording_messages(supervisor: Supervisor) -> list[Message]:
    if not (recorder := supervisor.accessory(Recorder)):
        return []
    summary: tuple[int | str, ...] = tuple(recorder.reading().summary())
    return [Message(address, (value,)) for address, value in zip(RECORDING_ADDRESSES, summary, strict=True)]
