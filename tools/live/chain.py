"""One running chain's settings and connections: where they start from, how they are saved, and how they reload."""

import contextlib
import logging
from collections.abc import Hashable, Mapping
from dataclasses import asdict, replace
from pathlib import Path

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Value
from talkover.presets.library import DEFAULT_PRESET
from talkover.realtime.control.midi.controller import controller_of
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.service.choices import ChoiceFile
from talkover.realtime.service.saver import Saver
from talkover.realtime.service.state import State, StateFile
from talkover.realtime.settings import Settings
from talkover.tools.live.accessories import add_accessories
from talkover.tools.live.options import RunOptions, spelled
from talkover.tools.live.plan import Plan

log = logging.getLogger(__name__)

RELOADED = ("preset", "set", "connect")


class Chain:
    def __init__(self, options: RunOptions) -> None:
        self.saver: Saver | None = None
        saved = None
        if options.remember:
            file = StateFile(options.name)
            file.claim()
            if saved := file.read():
                log.info("starting from the settings in %s", file.path)
            self.saver = Saver(file, saved, self._state)
        try:
            plan = Plan(options)
        except TalkoverError as error:
            if not saved or Path(saved.asked.preset).stem.lower() != Path(options.preset).stem.lower():
                raise
            # The preset that served last time is gone or damaged. The state holds every value, so we go on air.
            plan = Plan(replace(options, preset=DEFAULT_PRESET))
            log.warning("%s; going on without it", error)
            start, self._asked = (dict(saved.values), saved.preset), saved.asked
        else:
            start = plan.over(saved.values, saved.preset, saved.asked) if saved else (plan.values, plan.preset_name)
            self._asked = plan.asked
        self._options, self._plan = options, plan
        self.settings = Settings(*start, options.mics, options.studio)
        self.settings.listeners.append(self._notice_saved_preset)
        self.supervisor = Supervisor(options.name, self.settings, plan.rules, options.desktop, options.direct)
        add_accessories(plan, self.supervisor)
        patchbay, choices = self.supervisor.patchbay, ChoiceFile(options.name)
        patchbay.patched.update(saved.connections if saved else {})
        patchbay.chosen, patchbay.on_choice = choices.read(), choices.save

    def reload(self) -> None:
        try:
            options = RunOptions.from_flags(self._options.flags)
            plan = Plan(replace(self._options, **{key: getattr(options, key) for key in RELOADED}))
        except TalkoverError as error:
            log.warning("not reloaded, and nothing has changed: %s", error)
            return
        values, self.settings.preset = plan.over(self.settings.values, self.settings.preset, self._asked)
        self._plan, self._asked, self.supervisor.patchbay.rules = plan, plan.asked, plan.rules
        self.settings.change(values)
        if plan.midi:
            controller_of(self.supervisor).use(plan.midi.map, plan.midi.rules)
        running = asdict(plan.options)
        waiting = ", ".join(spelled(key) for key, value in asdict(options).items() if value != running[key])
        log.info("reloaded%s", f"; a change of {waiting} needs a restart" if waiting else "")

    def _state(self) -> State:
        connections = self.supervisor.patchbay.patched.copy()
        return State(dict(self.settings.values), self.settings.preset, connections, self._asked)

    def _notice_saved_preset(self, values: Mapping[str, Value], _source: Hashable) -> None:
        """Saving over the preset that we started from is not an edit, to be applied again at the next start."""
        if not values and self.settings.preset == self._plan.preset_word:
            with contextlib.suppress(TalkoverError):
                self._asked = Plan(self._plan.options).asked
