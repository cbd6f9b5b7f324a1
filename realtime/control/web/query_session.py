"""OSCQuery's WebSocket: LISTEN and IGNORE as text, and OSC packets both ways as binary."""

import asyncio
from collections.abc import Hashable, Iterator, Mapping

from aiohttp import web

from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.osc import addresses
from talkover.realtime.control.osc.addresses import address_of_parameter
from talkover.realtime.control.osc.dispatch import Dispatcher
from talkover.realtime.control.osc.echo import Untold, same_controller
from talkover.realtime.control.osc.feedback import FEEDBACK_S
from talkover.realtime.control.osc.packets import Message, encode
from talkover.realtime.control.osc.recording import RECORDING_ADDRESSES, recording_messages
from talkover.realtime.control.web.channel import Channel
from talkover.realtime.control.web.preset_names import PresetNames

_NAMES = {address_of_parameter(name): name for name in PARAMETERS}
_METERS = (*addresses.METER_ADDRESSES, *addresses.FIELD_ADDRESSES, *addresses.TALLY_ADDRESSES)
_AUDIBLE = {*_NAMES, *_METERS, *addresses.AIR_ADDRESSES, addresses.PRESET_ADDRESS, addresses.STATUS_ADDRESS}
_AUDIBLE |= RECORDING_ADDRESSES.keys()


class QuerySession:
    def __init__(self, channel: Channel, watch: Watch, dispatcher: Dispatcher, presets: PresetNames) -> None:
        self._channel, self._watch, self._dispatcher, self._presets = channel, watch, dispatcher, presets
        self._supervisor, self._settings, self._untold = watch.supervisor, watch.supervisor.settings, Untold()
        self._listened: dict[str, Message | None] = {}  # by address, with what was last sent there

    async def run(self) -> web.StreamResponse:
        self._settings.listeners.append(self._note_change)
        try:
            return await self._channel.run(self._keep_telling, self._listen)
        finally:
            self._settings.listeners.remove(self._note_change)

    async def _listen(self) -> None:
        async for message in self._channel.messages():
            match message:
                case bytes():
                    async for reply in self._dispatcher.obey(message, self._channel.peer, self._channel.peer):
                        await self._channel.send(encode(reply))
                case {"COMMAND": "LISTEN", "DATA": str(address)} if address in _AUDIBLE:
                    self._listened[address] = None
                    self._untold.repeat([_NAMES[address]] if address in _NAMES else [])
                case {"COMMAND": "IGNORE", "DATA": str(address)}:
                    self._listened.pop(address, None)

    async def _keep_telling(self) -> None:
        presets = self._presets.current()
        while True:
            for message in list(self._news()):
                await self._channel.send(encode(message))
            if presets != (presets := self._presets.current()):
                await self._channel.send({"COMMAND": "PATH_CHANGED", "DATA": addresses.LOAD_ADDRESS})
            await asyncio.sleep(FEEDBACK_S)

    def _note_change(self, values: Mapping[str, Value], source: Hashable) -> None:
        self._untold.add(values, own=same_controller(source, self._channel.peer))

    def _news(self) -> Iterator[Message]:
        for name in self._untold.take_due():
            if (address := address_of_parameter(name)) in self._listened and name in self._settings.parameters:
                yield Message(address, (self._settings.values[name],))
        watching_field = self._listened.keys() & addresses.FIELD_ADDRESSES
        levels = self._supervisor.levels()
        readings = (
            Message(addresses.PRESET_ADDRESS, (self._settings.preset,)),
            Message(addresses.STATUS_ADDRESS, tuple(self._watch.status())),
            *addresses.meter_messages(levels, self._settings.mics, self._settings.studio),
            *addresses.tally_messages(levels, self._settings.mics),
            *addresses.air_messages(self._watch.air),
            *recording_messages(self._supervisor),
            *(addresses.field_messages(self._supervisor.field()) if watching_field else ()),
        )
        for reading in readings:
            if self._listened.get(reading.address, reading) != reading:
                self._listened[reading.address] = reading
                yield reading
