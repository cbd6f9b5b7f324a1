"""The recorder and the MIDI controller, where the options ask for them."""

import logging
from collections.abc import Sequence

from talkover.dsp.engine.ports import ports_for
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.kernels import Entry
from talkover.realtime.control.midi.controller import Controller
from talkover.realtime.jack.accessory import Accessory
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.recorder.recorder import Recorder, prepare_folder
from talkover.realtime.service.systemd import is_service
from talkover.tools.live.plan import Plan

log = logging.getLogger(__name__)


def accessory_entries(accessories: Sequence[Accessory | type[Accessory]] = (Recorder, Controller)) -> list[Entry]:
    return list(dict.fromkeys(entry for accessory in accessories for entry in (accessory.step, *accessory.entries)))


def add_accessories(plan: Plan, supervisor: Supervisor) -> None:
    """A service has nobody to tell of a drive that is missing, so it goes on air and waits for it."""
    options = plan.options
    if options.record:
        try:
            prepare_folder(options.record)
        except TalkoverError as error:
            if not is_service():
                raise
            log.warning("%s; the audio goes on, and we keep trying", error)
        ports = ports_for(options.mics, studio=options.studio)
        supervisor.accessories.append(Recorder(options.record.absolute(), ports))
    if plan.midi:
        supervisor.accessories.append(Controller(supervisor, plan.midi.map, plan.midi.rules))
