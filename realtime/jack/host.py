"""One JACK client with an engine in it, for as long as its server lives. Python side.

Any call but `set` and `post` may wait for the server, so one thread makes them all. Those two are for any thread.
"""

import threading
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self

import numpy as np

from talkover.dsp.engine.engine import Engine, entries
from talkover.dsp.engine.graph import process
from talkover.dsp.engine.ports import INPUTS, ports_for
from talkover.dsp.native.kernels import Entry
from talkover.dsp.native.records import address_of, allocate
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, OF_STUDIO
from talkover.realtime.jack import libjack
from talkover.realtime.jack.accessory import Accessory, set_up_steps
from talkover.realtime.jack.callbacks import CALLBACKS, REMEMBERED_ARRIVALS, Shared
from talkover.realtime.jack.connector import Connector
from talkover.realtime.jack.fold import FOLD_PORTS
from talkover.realtime.jack.handover import arriving_graph, offer_graph
from talkover.realtime.jack.libraries import libraries_to_try
from talkover.realtime.jack.memory import lock_memory
from talkover.realtime.jack.routing.pipewire import has_tools
from talkover.realtime.jack.routing.ports import close_client, label_pairs, port_name

GRAPH_CALLBACKS = ("jack_set_port_registration_callback", "jack_set_port_connect_callback")
FADE_OUT_S = 0.06
LIKELIEST_RATE_HZ = 48000

_rehearsed_hz: set[int] = set()  # once is enough, and a return to a server must be quick


def host_entries(mics: int = 1, studio: bool = False) -> list[Entry]:
    return [*entries(mics, studio), offer_graph, arriving_graph, libjack.ignore_message, *CALLBACKS.values()]


def compile_host(server: str | None = None, mics: int = 1, studio: bool = False) -> None:
    """Compile or load all that can be before there is a server. What is deferred is not waited for."""
    library, *others = libraries_to_try(server)
    if not others:
        libjack.adopt(library)
    for native in host_entries(mics, studio):
        if not native.is_deferred:
            _ = native.image


class Host:
    """`values` may be live: it is read again just before the first cycle."""

    def __init__(
        self,
        name: str,
        values: Mapping[str, Value],
        server: str | None = None,
        mics: int = 1,
        direct: bool = False,
        accessories: Sequence[Accessory] = (),
        studio: bool = False,
    ) -> None:
        self._mics, self._studio, self._slots = mics, studio, ports_for(mics, direct, studio)
        self._accessories = accessories
        compile_host(server, mics, studio)
        self.client = libjack.open_client(name, server)
        self.shared = allocate(Shared)
        self._values = self._playable(values)
        self._setting = threading.Lock()  # so that an engine on its way in misses no change
        self._leaving: Engine | None = None
        self._seen_arrivals = 0
        self._has_steps_to_wake = False
        try:
            self._join_graph(values)
        except libjack.jack_module().JackError as error:
            self._close_client()
            raise libjack.NoServerError(f"the JACK server refused us ({error}); restart it") from error
        except BaseException:
            self._close_client()
            raise

    def _join_graph(self, values: Mapping[str, Value]) -> None:
        client, shared = self.client, self.shared
        for callback in CALLBACKS.values():
            _ = callback.address
        self.engine = self._new_engine()
        shared.handover.process, shared.handover.playing = process.address, address_of(self.engine.graph)
        shared.latency_samples = self.engine.latency_samples
        self.ports = {
            name: (client.inports if slot < INPUTS else client.outports).register(name)
            for name, slot in self._slots.items()
        }
        shared.ports[list(self._slots.values())] = [libjack.pointer_of(port) for port in self.ports.values()]
        label_pairs(client, self.ports.values())
        set_up_steps(shared.accessories, self._accessories)
        for accessory in self._accessories:
            accessory.join(client)
        # PipeWire's library keeps what has gone until these callbacks have run, and confuses it with the next owner of
        # its id. It then lists dead ports and connections for good. pw-dump brings the same news.
        unwanted = GRAPH_CALLBACKS if libjack.joined_library().is_pipewire and has_tools() else ()
        for setter, callback in CALLBACKS.items():
            if setter not in unwanted:
                libjack.set_callback(client, setter, callback, shared)
        self.set(values)
        self.connector = Connector(client, shared.announced)
        client.activate()

    def _new_engine(self) -> Engine:
        rate_hz = libjack.rate_hz(self.client) or LIKELIEST_RATE_HZ
        build = partial(Engine, rate_hz, dict(self._values), mics=self._mics, studio=self._studio)
        engine = build()
        if rate_hz not in _rehearsed_hz:
            # A rehearsal brings the transforms' code in from disk, which the audio thread must not wait for.
            noise = (0.1 * np.sin(np.arange(rate_hz // 20 * 2) ** 2)).astype(np.float32).reshape(-1, 2)
            build().process(noise, [noise] * self._mics)
            _rehearsed_hz.add(rate_hz)
        lock_memory()
        return engine

    def _playable(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """A talkback that was saved in a studio must not keep the presenter off air where no key can end it."""
        return {name: value for name, value in dict(values).items() if self._studio or name not in OF_STUDIO}

    def set(self, values: Mapping[str, Value]) -> None:
        """It may load code and weights from the disk."""
        self.engine.wake_for(self._values | self._playable(values))
        self.post(values)

    def post(self, values: Mapping[str, Value]) -> None:
        """It never waits for the disk. A value whose step is dormant takes effect at the next `wake`."""
        with self._setting:
            news = self._playable(values)
            self._values.update(news)
            if self._leaving:
                self._leaving.post(news)
            self._has_steps_to_wake = self.engine.post(news)

    def wake(self) -> None:
        """Call it often."""
        if self._has_steps_to_wake:
            self.set({})

    def follow_server(self) -> None:
        """Call it often. It follows a change of rate, and reports a change of latency."""
        handover = self.shared.handover
        if not arriving_graph(handover):
            self._leaving = None
            if libjack.rate_hz(self.client) not in (None, self.engine.rate_hz):
                engine = self._new_engine()
                with self._setting:
                    self._has_steps_to_wake = engine.post(self._values)
                    self._leaving, self.engine = self.engine, engine
                offer_graph(handover, self.engine.graph)
        if self.shared.latency_samples != self.engine.latency_samples:
            self.shared.latency_samples = self.engine.latency_samples
            libjack.recompute_latencies(self.client)

    def open_fold_ports(self) -> None:
        for side, name in enumerate(FOLD_PORTS):
            if name not in self.ports:
                self.ports[name] = self.client.inports.register(name)
                self.shared.fold.ports[side] = libjack.pointer_of(self.ports[name])

    def take_arrivals(self) -> list[str]:
        """The names of the ports that have appeared since the last call."""
        count = int(self.shared.arrivals)
        news = range(max(self._seen_arrivals, count - REMEMBERED_ARRIVALS), count)
        self._seen_arrivals = count
        return [port_name(self.client, int(self.shared.arrived_ports[n % REMEMBERED_ARRIVALS])) for n in news]

    def close(self) -> None:
        if not self.shared.shut_down:
            self.post({"out.gain": FADER_OFF_DB, "cue.gain": FADER_OFF_DB})
            time.sleep(FADE_OUT_S + 2 * self.shared.block.frames / self.engine.rate_hz)
        self._close_client()

    def _close_client(self) -> None:
        close_client(self.client)
        for accessory in self._accessories:
            accessory.leave()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
