"""What subscribers are sent: every value at first, then changes and meters."""

import asyncio
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field

from talkover.dsp.parameter import Value
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.osc.packets import Message
from talkover.realtime.readings import Levels
from talkover.realtime.settings import Settings

MOST_SUBSCRIBERS = 16  # UDP cannot tell who has left, so the oldest makes room
FEEDBACK_S = 0.05
ECHO_DELAY_S = 0.25  # a controller hears of its own move only once the finger rests

METER_ADDRESSES = tuple(f"/meter/{name}" for name in ("in", "mic", "out", "cut", "lift", "speech"))
PRESET_ADDRESS = "/preset/current"

Peer = tuple[str, int]
Send = Callable[[Message, Peer], None]


def address_of_parameter(name: str) -> str:
    return "/" + name.replace(".", "/")


def value_message(name: str, value: Value) -> Message:
    """A switch goes as 0 or 1, since many apps do not know OSC's true and false."""
    return Message(address_of_parameter(name), (int(value) if isinstance(value, bool) else value,))


def fader_message(name: str, value: Value) -> Message:
    return Message(f"{address_of_parameter(name)}/fader", (PARAMETERS[name].fader_of(value),))


@dataclass
class Subscriber:
    sender: Peer  # where its messages come from, which need not be where it listens
    due_s: dict[str, float] = field(default_factory=lambda: dict.fromkeys(PARAMETERS, 0.0))
    preset: str | None = None


class Feedback:
    def __init__(self, settings: Settings, levels: Callable[[], Levels], send: Send) -> None:
        self._settings, self._levels, self._send = settings, levels, send
        self._subscribers: dict[Peer, Subscriber] = {}
        self._wanted = asyncio.Event()
        settings.listeners.append(self._note_change)

    def subscribe(self, listener: Peer, sender: Peer) -> None:
        self.unsubscribe(listener)
        if len(self._subscribers) == MOST_SUBSCRIBERS:
            self.unsubscribe(next(iter(self._subscribers)))
        self._subscribers[listener] = Subscriber(sender)
        self._wanted.set()

    def unsubscribe(self, listener: Peer) -> None:
        self._subscribers.pop(listener, None)
        if not self._subscribers:
            self._wanted.clear()

    async def keep_sending(self) -> None:
        while await self._wanted.wait():
            meters = [
                Message(address, (level,)) for address, level in zip(METER_ADDRESSES, self._levels(), strict=True)
            ]
            for listener, subscriber in self._subscribers.items():
                for message in (*self._news(subscriber), *meters):
                    self._send(message, listener)
            await asyncio.sleep(FEEDBACK_S)

    def _note_change(self, values: Mapping[str, Value], source: Hashable) -> None:
        for subscriber in self._subscribers.values():
            due_s = time.monotonic() + ECHO_DELAY_S if source == subscriber.sender else 0.0
            subscriber.due_s.update(dict.fromkeys(values, due_s))

    def _news(self, subscriber: Subscriber) -> Iterator[Message]:
        now_s = time.monotonic()
        for name in [name for name, due_s in subscriber.due_s.items() if due_s <= now_s]:
            del subscriber.due_s[name]
            yield value_message(name, self._settings.values[name])
            yield fader_message(name, self._settings.values[name])
        if subscriber.preset != self._settings.preset:
            subscriber.preset = self._settings.preset
            yield Message(PRESET_ADDRESS, (subscriber.preset,))
