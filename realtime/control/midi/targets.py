"""What a control works, and what its lamp or motor shows. Event loop."""

from collections.abc import Callable
from typing import NamedTuple

from talkover.dsp.parameter_kinds import Parameter, Value
from talkover.realtime.control.midi.maps import RECORD, RETURN, TALLIES
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.readings import Levels
from talkover.realtime.recorder.recorder import Recorder

AUDIBLE_CUT_DB = 1.0


class Target(NamedTuple):
    read: Callable[[], Value]
    write: Callable[[Value], None]
    parameter: Parameter | None = None


class Targets:
    """Those that this chain has."""

    def __init__(self, supervisor: Supervisor) -> None:
        self.levels = Levels()  # others renew it
        self._settings = settings = supervisor.settings
        self.named = {name: self._of_parameter(parameter) for name, parameter in settings.parameters.items()}
        self.named |= {tally: self._tally(index) for index, tally in enumerate(TALLIES[: settings.mics])}
        self.named[RETURN] = Target(lambda: self.levels.cut_db > AUDIBLE_CUT_DB, lambda _: supervisor.return_music())
        if recorder := supervisor.accessory(Recorder):
            self.named[RECORD] = Target(lambda: recorder.is_on, lambda on: recorder.switch(bool(on)))

    def _of_parameter(self, parameter: Parameter) -> Target:
        name, settings = parameter.name, self._settings
        return Target(lambda: settings.values[name], lambda value: settings.change({name: value}), parameter)

    def _tally(self, index: int) -> Target:
        return Target(lambda: bool(self.levels.tallies[index]), lambda _: None)
