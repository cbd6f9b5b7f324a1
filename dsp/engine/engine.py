"""Builds the graph for one sample rate, and owns its memory. Python side."""

import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from talkover.dsp.core.controls import Controls, set_controls
from talkover.dsp.core.geometry import set_up_geometry
from talkover.dsp.core.hop import Node
from talkover.dsp.core.mailbox import set_up_mailbox
from talkover.dsp.core.meters import Meters
from talkover.dsp.engine.analysis import ANALYSIS, Analysis
from talkover.dsp.engine.automix.node import AUTOMIX
from talkover.dsp.engine.desk import set_up_desk
from talkover.dsp.engine.dormant import LATECOMERS, WAKERS, is_wanted, rest, wakers_of
from talkover.dsp.engine.faders import SHARES, set_up_faders
from talkover.dsp.engine.graph import STAGES, Block, Graph, fetch_meters, post_controls, process, set_up_stages
from talkover.dsp.engine.guard import Guard, guard_node, set_up_guard
from talkover.dsp.engine.nodes import NODES, check_order
from talkover.dsp.engine.ports import CART_L, CART_STEMS, IN_L, MIC_L, MIC_STEMS, OUT_L, OUT_R, STEM_MID, STEM_SIDE
from talkover.dsp.engine.schedule import Calls, add_call, replace_call
from talkover.dsp.engine.studio.parts import parts_for
from talkover.dsp.master.meter import set_up_loudness_meter
from talkover.dsp.master.stage import set_up_master
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.records import Floats, Record, allocate, copy_of
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import DEFAULTS, check_mics
from talkover.dsp.render.renderers import FRAME_CHOSEN, RENDERERS

Microphones = Floats | Sequence[Floats] | None  # those that are left out are silent


class _Dormant(NamedTuple):
    node: Node
    step: Entry


def _with_automix(nodes: Sequence[Node], mics: int) -> Sequence[Node]:
    return (AUTOMIX, *nodes) if mics > 1 else nodes


def entries(mics: int = 1, studio: bool = False) -> list[Entry]:
    """Everything that an engine may need compiled. The largest come first, so that all cores finish together."""
    nodes = (ANALYSIS, *_with_automix(NODES, mics), RENDERERS)
    calls = (call for node in nodes for call in (*node.all_steps, node.needs_programme) if call)
    parts = (part.entry for part in parts_for(studio))
    small = (post_controls, fetch_meters, guard_node, rest, replace_call)
    return [process, *STAGES, *dict.fromkeys(calls), *parts, *small]


class Engine:
    """Values are checked before they get here; those not given are the defaults.

    A `studio` has a cart, a cue and the mix-minuses. `cart` and `mic_stems` are for `process_stems`.
    """

    def __init__(
        self,
        rate_hz: int,
        values: Mapping[str, Value] = DEFAULTS,
        nodes: Sequence[Node] = NODES,
        mics: int = 1,
        *,
        studio: bool = False,
        cart: bool = False,
        mic_stems: bool = False,
    ) -> None:
        check_mics(mics)
        check_order(nodes)
        self.rate_hz, self.mics, nodes = rate_hz, mics, _with_automix(nodes, mics)
        self.graph = graph = allocate(Graph)
        self.states: dict[Node, Record] = {node: allocate(node.state) for node in (ANALYSIS, *nodes)}
        self.states[RENDERERS] = graph.renderers
        self._block, self._controls, self._meters = allocate(Block), allocate(Controls), allocate(Meters)
        self._guards = {node: allocate(Guard) for node in nodes}
        self._fresh_states: dict[Node, Record] = {}  # of the nodes that are set up, for their guards
        self._parts = {part: allocate(part.state) for part in parts_for(studio, cart, mic_stems)}
        self.has_cart, self._mic_stems = studio or cart, mics * mic_stems
        self._values = {**DEFAULTS, **values}
        self._dormant: dict[int, _Dormant] = {}  # by the address of each one's place
        self._mailboxes = threading.Lock()  # among Python's threads; the audio thread never takes it
        self._waking = threading.Lock()  # `post` never takes it

        geometry = graph.hop.geometry
        set_up_geometry(geometry, rate_hz)
        graph.hop.late_mask[:] = 1
        set_up_stages(graph.stages)
        set_up_desk(graph.desk, graph.hop, mics)
        set_up_faders(graph.faders, geometry)
        set_up_master(graph.master, geometry)
        set_up_loudness_meter(graph.loudness, geometry)
        set_up_mailbox(graph.controls_in, Controls)
        set_up_mailbox(graph.meters_out, Meters)
        for part, state in self._parts.items():
            part.set_up(state, geometry)
            add_call(graph.studio, part.entry, state)
        graph.stem_rows = SHARES + self._mic_stems if cart or mic_stems else 0
        for node, state in self.states.items():
            if WAKERS.keys().isdisjoint(node.all_steps):
                self._set_up(node)
            self._schedule(node, node.steps)
            self._add_calls(graph.desk.inserts, node, node.inserts)
            if node.needs_programme:
                add_call(cast(Analysis, self.states[ANALYSIS]).programme_needs, node.needs_programme, state)
        graph.schedule.first_late = graph.schedule.steps.count
        for node in self.states:
            self._schedule(node, node.late_steps)
        graph.schedule.first_closing = graph.schedule.steps.count
        for node in self.states:
            self._add_calls(graph.schedule.steps, node, node.closing_steps)
        self.wake_for(self._values)
        self._played = self._playable_values()
        for controls in (self._controls, graph.hop.controls):
            set_controls(controls, self._played)

    def _add_calls(self, calls: Calls, node: Node, steps: Sequence[Entry]) -> None:
        for step in steps:
            if step in WAKERS:
                self._dormant[calls.functions[calls.count :].ctypes.data] = _Dormant(node, step)
            add_call(calls, rest if step in WAKERS else step, self.states[node])

    def _schedule(self, node: Node, steps: Sequence[Entry]) -> None:
        calls = self.graph.schedule.steps
        self._add_calls(calls, node, steps)
        if steps and node in self._guards:
            add_call(calls, guard_node, self._guards[node])

    def _playable_values(self) -> dict[str, Value]:
        """A value whose step is still dormant stays at its default meanwhile."""
        waiting = (name for _, step in list(self._dormant.values()) for name in wakers_of(step, self._values))
        return self._values | {name: DEFAULTS[name] for name in waiting}

    def wake_for(self, values: Mapping[str, Value]) -> None:
        """Loads the steps that the values need, and sets up their nodes. Code that is on its way is not waited for."""
        with self._waking:
            wanted = {place: dormant for place, dormant in self._dormant.items() if is_wanted(dormant.step, values)}
            incomplete = {node for node, step in wanted.values() if step.is_on_its_way}
            for place, (node, _) in wanted.items():
                if node not in incomplete:
                    self._wake(place)

    def _wake(self, place: int) -> None:
        node, step = self._dormant[place]
        if node not in self._fresh_states:
            self._set_up(node)
        replace_call(place, step.address)  # it idles until the controls are posted
        del self._dormant[place]

    def _set_up(self, node: Node) -> None:
        node.set_up(self.states[node], self.graph.hop.geometry)
        if node in self._guards:
            self._fresh_states[node] = copy_of(self.states[node])
            set_up_guard(self._guards[node], self.states[node], self._fresh_states[node])

    def wake_all(self) -> None:
        """For controls that will not come through `set`."""
        for place in list(self._dormant):
            self._wake(place)

    @property
    def memory(self) -> list[Record]:
        """All that the audio thread reaches from the graph, which is the first."""
        states = (state for node, state in self.states.items() if node is not RENDERERS)
        return [self.graph, *states, *self._guards.values(), *self._fresh_states.values(), *self._parts.values()]

    @property
    def latency_samples(self) -> int:
        """How late the output is, with the controls as they are now."""
        framed, graph = self._controls.engine_latency == FRAME_CHOSEN, self.graph
        return int(
            framed * graph.renderers.frame.latency + self._controls.master_lookahead * graph.master.lookahead_samples
        )

    def set(self, values: Mapping[str, Value]) -> None:
        """The next hop takes them together. All methods but `process` are for any thread, also on air."""
        self.wake_for({**self._values, **values})
        self.post(values)

    def post(self, values: Mapping[str, Value]) -> bool:
        """`set` for a thread that must not wait for the disk. Returns whether a step waits for a later `set`."""
        with self._mailboxes:
            self._values |= values
            before, self._played = self._played, self._playable_values()
            set_controls(self._controls, dict(self._played.items() - before.items()))
            post_controls(self.graph, self._controls)
            return self._played != self._values or any(step in LATECOMERS for _, step in list(self._dormant.values()))

    def watch_spectrum(self, watched: bool) -> None:
        if self._controls.spectrum_watched != watched:
            self._controls.spectrum_watched = watched
            self.post({})

    def request_field(self) -> None:
        """Keeps the pan meter at work for a while."""
        self._controls.field_requests += 1
        self.post({})

    def return_music(self) -> None:
        """Brings the music back now, until somebody starts a new phrase."""
        self._controls.returns += 1
        self.post({})

    def reset_loudness(self) -> None:
        """Starts the integrated loudness and the highest true peak again."""
        self._controls.loudness_resets += 1
        self.post({})

    def meters(self) -> Meters:
        """A copy, from the last hop that could be read whole."""
        with self._mailboxes:
            fetch_meters(self.graph, self._meters)
            return copy_of(self._meters)

    def process(
        self, programme: Floats, mic: Microphones = None, block: int | None = None, cart: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The stereo output and the voice's part of it, in mono. Audio is (frames, channels), with one channel or two.

        Not for an engine that an audio thread is running. `block` is the period to imitate.
        """
        rows = self.process_slots([OUT_L, OUT_R, STEM_MID], programme, mic, block, cart)
        return rows[:2].T, rows[2]

    def process_stereo(
        self, programme: Floats, mic: Microphones = None, block: int | None = None
    ) -> tuple[Floats, Floats]:
        """The same with the voice as left and right, which differ with `mic.stereo`."""
        output, stems = self.process_stems(programme, mic, block)
        return output, stems["mic"]

    def process_stems(
        self, programme: Floats, mic: Microphones = None, block: int | None = None, cart: Floats | None = None
    ) -> tuple[Floats, dict[str, Floats]]:
        """The output, and stereo parts of it: `mic`; `cart` if one is given; with `mic_stems`, `mic1` and on."""
        mic_slots = range(MIC_STEMS, MIC_STEMS + self._mic_stems)
        cart_slots = [] if cart is None else [CART_STEMS, CART_STEMS + 1]
        rows = self.process_slots(
            [OUT_L, OUT_R, STEM_MID, STEM_SIDE, *mic_slots, *cart_slots], programme, mic, block, cart
        )
        mid, side, *shares = rows[2 : 4 + len(mic_slots)]
        stems = {"mic": np.column_stack([mid + side, mid - side])}
        for number, share in enumerate(shares, 1):  # only the first can be stereo
            stems[f"mic{number}"] = np.column_stack([share + side, share - side] if number == 1 else [share, share])
        return rows[:2].T, stems | ({"cart": rows[-2:].T} if cart_slots else {})

    def process_slots(
        self, outputs: Sequence[int], programme: Floats, mic: Microphones, block: int | None, cart: Floats | None
    ) -> Floats:
        """A row for each of these slots of `ports.py`."""
        mics = [] if mic is None else [mic] if isinstance(mic, np.ndarray) else mic
        if len(mics) > self.mics:
            raise ValueError(f"{len(mics)} microphones were given to an engine for {self.mics}")
        if cart is not None and not self.has_cart:
            raise ValueError("a cart was given to an engine without one")
        pairs = {IN_L: programme} | {MIC_L + 2 * index: audio for index, audio in enumerate(mics)}
        pairs |= {} if cart is None else {CART_L: cart}
        frames, slots = len(programme), [*(left + channel for left in pairs for channel in range(2)), *outputs]
        rows = np.zeros((len(slots), frames), np.float32)
        for pair, audio in enumerate(pairs.values()):
            rows[2 * pair : 2 * pair + 2] = audio.T
        starts, buffers = rows.ctypes.data + rows.strides[0] * np.arange(len(rows)), self._block.buffers
        buffers[:] = 0
        for start in range(0, frames, block or max(frames, 1)):
            buffers[slots] = starts + start * rows.itemsize
            self._block.frames = min(block or frames, frames - start)
            process(self.graph, self._block)
        return rows[2 * len(pairs) :]
