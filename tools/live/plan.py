"""What the options ask of a chain, read and checked whole before any of it is obeyed; and what an edit changes."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from talkover.dsp.engine.ports import ports_for
from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import check_present, check_studio, parameters_for
from talkover.presets.library import BUILT_IN_FOLDER, name_of, path_of
from talkover.presets.preset import DESK_NODES, node_of
from talkover.realtime.control.midi.cables import MidiRule, is_midi_rule, midi_rules
from talkover.realtime.control.midi.maps import BUILT_IN, MidiMap, path_of_map, read_map
from talkover.realtime.jack.routing.desktop import desktop_rules, devices_for
from talkover.realtime.jack.routing.rules import parse_rule
from talkover.realtime.service.state import Asked
from talkover.tools.arguments import assigned_values, chosen_preset
from talkover.tools.live.options import RunOptions


class MidiPlan(NamedTuple):
    word: str  # means the same map anywhere
    map: MidiMap
    rules: list[MidiRule]


def _midi_plan(options: RunOptions) -> MidiPlan | None:
    asked = list(filter(is_midi_rule, options.connect or []))
    if options.midi is None:
        if asked:
            raise TalkoverError(f"the connection {asked[0][:100]!r} needs --midi")
        return None
    midi_map = read_map(path := path_of_map(options.midi))
    return MidiPlan(
        path.stem if path in BUILT_IN.values() else str(path), midi_map, midi_rules(asked, midi_map.devices)
    )


class Plan:
    def __init__(self, options: RunOptions) -> None:
        self.options = options
        ports = ports_for(options.mics, options.direct, options.studio)
        self.rules = [parse_rule(text, ports) for text in options.connect or [] if not is_midi_rule(text)]
        self.rules += desktop_rules(options.name, devices_for(options.desktop, options.studio, options.mics))
        self.midi = _midi_plan(options)
        self._preset, self._assigned = chosen_preset(options.preset), assigned_values(options.set)
        check_present(self._assigned, options.mics, "add --mics {}")
        check_studio(self._assigned, options.studio, "add --studio")
        self.values = self._preset.over() | self._assigned
        self.preset_name = name_of(options.preset)

        named = path_of(options.preset)
        self.preset_word = named.stem if named else str(Path(options.preset).absolute())  # means the same anywhere
        # An upgrade may retune a built-in preset. That is no edit of the user's, and must not undo their settings.
        written = {} if named and named.parent == BUILT_IN_FOLDER else self._preset.values
        # Nor is the desk in a preset, which another chain may have saved over while it was muted.
        written = {name: value for name, value in written.items() if node_of(name) not in DESK_NODES}
        self.asked = Asked(self.preset_word, {**written, **self._assigned})

    def over(self, values: Mapping[str, Value], preset_name: str, before: Asked) -> tuple[dict[str, Value], str]:
        """Live values and their preset's name, after the edits since `before`. What was not edited stays.

        Nothing can be asked of a part that is not there, so what was asked of it before still stands.
        """
        present = parameters_for(self.options.mics, self.options.studio)
        absent = {name: value for name, value in before.values.items() if name not in present}
        self.asked = now = self.asked._replace(values={**self.asked.values, **absent})
        edited = {name for name in self.values if now.values.get(name) != before.values.get(name)}
        if now.preset != before.preset:
            kept = {name for name in self._assigned if node_of(name) in DESK_NODES} - edited
            desk = {name: values[name] for name in kept}
            return self._preset.over(values) | self._assigned | desk, self.preset_name
        return {**values, **{name: self.values[name] for name in edited}}, preset_name
