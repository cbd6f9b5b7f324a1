"""Builds the graph for one sample rate, and owns its memory. Python side."""

from collections.abc import Mapping, Sequence

import numpy as np

from talkover.dsp.core.controls import set_controls
from talkover.dsp.core.geometry import set_up_geometry
from talkover.dsp.core.hop import Node
from talkover.dsp.engine.analysis import ANALYSIS
from talkover.dsp.engine.faders import set_up_faders
from talkover.dsp.engine.graph import Block, Graph, process
from talkover.dsp.engine.limiter import set_up_limiter
from talkover.dsp.engine.microphone import set_up_microphone
from talkover.dsp.engine.nodes import NODES
from talkover.dsp.engine.schedule import add_node
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.records import Floats, Record, allocate
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import DEFAULTS
from talkover.dsp.render.renderers import FRAME, RENDERERS


def entries() -> list[Entry]:
    """Everything an engine needs compiled."""
    return [process, *dict.fromkeys(step for node in (ANALYSIS, *NODES, RENDERERS) for step in node.steps)]


class Engine:
    """Values are checked before they get here; those not given are the defaults."""

    def __init__(self, rate_hz: int, values: Mapping[str, Value] = DEFAULTS, nodes: Sequence[Node] = NODES) -> None:
        self.rate_hz = rate_hz
        self.graph = graph = allocate(Graph)
        self.states: dict[Node, Record] = {node: allocate(node.state) for node in (ANALYSIS, *nodes)}
        self.states[RENDERERS] = graph.renderers
        self._block = allocate(Block)

        geometry = graph.hop.geometry
        set_up_geometry(geometry, rate_hz)
        set_up_microphone(graph.microphone, geometry)
        set_up_faders(graph.faders, geometry)
        set_up_limiter(graph.limiter, geometry)
        for node, state in self.states.items():
            node.set_up(state, geometry)
            add_node(graph.schedule, node, state)
        self.set({**DEFAULTS, **values})

    @property
    def latency_samples(self) -> int:
        """How late the output is, with the controls as they are now."""
        return int(self.graph.renderers.frame.latency) if self.graph.hop.controls.engine_latency == FRAME else 0

    def set(self, values: Mapping[str, Value]) -> None:
        """Safe while the audio thread runs."""
        set_controls(self.graph.hop.controls, values)

    def process(self, programme: Floats, mic: Floats | None = None, block: int | None = None) -> tuple[Floats, Floats]:
        """The stereo output and the voice's part of it. Audio is (frames, channels), with one channel or two.

        Not for an engine that an audio thread is running. `block` is the period to imitate.
        """
        frames = len(programme)
        rows = np.zeros((len(self._block.buffers) + 1, frames), np.float32)
        rows[0:2] = programme.T
        if mic is not None:
            rows[2:4] = mic.T
        starts = rows.ctypes.data + rows.strides[0] * np.arange(len(rows))
        for start in range(0, frames, block or max(frames, 1)):
            *self._block.buffers[:], self._block.voice_stem = (starts + start * rows.itemsize).tolist()
            self._block.frames = min(block or frames, frames - start)
            process(self.graph, self._block)
        return rows[4:6].T, rows[6]
