"""What subscribers are sent: every value at first, then changes and meters."""

import asyncio
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field

from talkover.dsp.parameter_kinds import Value
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.access import AccessList
from talkover.realtime.control.osc import addresses
from talkover.realtime.control.osc.addresses import Peer, fader_message, value_message
from talkover.realtime.control.osc.echo import Untold, same_controller
from talkover.realtime.control.osc.packets import Message
from talkover.realtime.control.osc.recording import recording_messages

MOST_SUBSCRIBERS = 16  # UDP cannot tell who has left, so the oldest makes room
FEEDBACK_S = 0.05

Send = Callable[[Message, Peer], None]


@dataclass
class Subscriber:
    sender: Peer  # where its messages come from, which need not be where it listens
    untold: Untold = field(default_factory=Untold)
    told: set[Message] = field(default_factory=set)  # the preset, the alarms and the tallies, as last sent


class Feedback:
    def __init__(self, access: AccessList, watch: Watch, send: Send) -> None:
        self._access, self._watch, self._settings, self._send = access, watch, watch.supervisor.settings, send
        self._subscribers: dict[Peer, Subscriber] = {}
        self._wanted = asyncio.Event()
        self._settings.listeners.append(self._note_change)

    def subscribe(self, listener: Peer, sender: Peer) -> None:
        """Layouts repeat it, to outlast a restart and lost packets."""
        subscriber = self._subscribers.pop(listener, None) or Subscriber(sender)
        subscriber.sender, subscriber.told = sender, set()
        subscriber.untold.repeat(self._settings.parameters)
        if len(self._subscribers) == MOST_SUBSCRIBERS:
            self.unsubscribe(next(iter(self._subscribers)))
        self._subscribers[listener] = subscriber
        self._wanted.set()

    def unsubscribe(self, listener: Peer) -> None:
        self._subscribers.pop(listener, None)
        if not self._subscribers:
            self._wanted.clear()

    async def keep_sending(self) -> None:
        while await self._wanted.wait():
            supervisor, settings = self._watch.supervisor, self._settings
            levels = supervisor.levels()
            meters = addresses.meter_messages(levels, settings.mics, settings.studio)
            meters += addresses.field_messages(supervisor.field())
            states = [Message(addresses.PRESET_ADDRESS, (self._settings.preset,))]
            states += (*addresses.air_messages(self._watch.air), *addresses.tally_messages(levels, settings.mics))
            states += recording_messages(supervisor)
            for listener, subscriber in list(self._subscribers.items()):
                if not self._access.admits(listener[0]):
                    self.unsubscribe(listener)
                    continue
                for message in (*self._news(subscriber, states), *meters):
                    self._send(message, listener)
            await asyncio.sleep(FEEDBACK_S)

    def _note_change(self, values: Mapping[str, Value], source: Hashable) -> None:
        present = [name for name in values if name in self._settings.parameters]
        for subscriber in self._subscribers.values():
            subscriber.untold.add(present, own=same_controller(source, subscriber.sender))

    def _news(self, subscriber: Subscriber, states: list[Message]) -> Iterator[Message]:
        for name in subscriber.untold.take_due():
            yield value_message(name, self._settings.values[name])
            yield fader_message(name, self._settings.values[name])
        yield from (state for state in states if state not in subscriber.told)
        subscriber.told = set(states)
