"""The live engine, told before each piece what the plan knows of it."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from talkover.dsp.core.loudness import LUFS_OF_UNIT_POWER
from talkover.dsp.engine.engine import Engine, Microphones
from talkover.dsp.engine.nodes import NODES
from talkover.dsp.mixer.voice_activity import VOICE_ACTIVITY
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.offline.two_pass.planning.plan import Plan
from talkover.tools.offline.two_pass.prompter import PROMPTED_HOPS, PROMPTER, Prompter

PROMPTED_NODES = tuple(PROMPTER if node is VOICE_ACTIVITY else node for node in NODES)
RUN_IN_HOPS = 192  # a second of silence, in which every gain arrives where the first word needs it


class PromptedEngine(Engine):
    def __init__(self, rate_hz: int, values: Mapping[str, Value], plan: Plan, *, cart: bool, mic_stems: bool) -> None:
        super().__init__(rate_hz, values, PROMPTED_NODES, max(len(plan.presenters), 1), cart=cart, mic_stems=mic_stems)
        self._plan, self._prompter = plan, cast(Prompter, self.states[PROMPTER])
        self.cut_db = np.zeros(len(plan.duck), np.float32)  # of the music, in each block
        foresight, self._hop = self.graph.hop.foresight, int(self.graph.hop.geometry.hop)
        foresight.known, foresight.voice_power = True, 10 ** ((plan.voice_lufs - LUFS_OF_UNIT_POWER) / 10)
        self.process(np.zeros((RUN_IN_HOPS * self._hop, 1), np.float32))

    def process_slots(
        self, outputs: Sequence[int], programme: Floats, mic: Microphones, block: int | None, cart: Floats | None
    ) -> Floats:
        first = int(self.graph.hop.foresight.hops)
        self._prompt(first + np.arange(len(programme) // self._hop + 2))
        rows = super().process_slots(outputs, programme, mic, block, cart)
        hops = np.arange(first, self.graph.hop.foresight.hops)
        self.cut_db[self._times(hops).round().astype(int)] = self._prompter.cut_db[hops % PROMPTED_HOPS]
        return rows

    def _times(self, hops: np.ndarray) -> np.ndarray:
        """In blocks of the plan. What a hop decides has arrived a hop and a half after its start."""
        return ((hops - RUN_IN_HOPS + 1.5) * self._hop / self._plan.block_frames - 0.5).clip(0, len(self.cut_db) - 1)

    def _prompt(self, hops: np.ndarray) -> None:
        plan, prompter, places, times = self._plan, self._prompter, hops % PROMPTED_HOPS, self._times(hops)
        nearest, blocks = times.round().astype(int), np.arange(int(times[0]), int(np.ceil(times[-1])) + 1)
        prompter.speech[places], prompter.speaker[places] = plan.speech[nearest], plan.speakers[nearest]
        gliding = (prompter.duck, plan.duck), (prompter.music_lufs, plan.music_lufs)
        for ring, values in (*gliding, *zip(prompter.trims_db, plan.trims_db, strict=False)):
            ring[places] = np.interp(times, blocks, values[blocks])
