"""What each OSC address does."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Number, Parameter, Switch
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.osc import addresses
from talkover.realtime.control.osc.addresses import (
    Peer,
    address_of_fader,
    address_of_parameter,
    fader_message,
    value_message,
)
from talkover.realtime.control.osc.packets import Argument, Message
from talkover.realtime.control.osc.patterns import is_pattern, matching
from talkover.realtime.control.osc.recording import RECORD, RECORD_ADDRESS, RECORDING_ADDRESSES, recording_messages
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.readings import Status
from talkover.realtime.recorder.recorder import recorder_of
from talkover.realtime.settings import Settings

# TouchOSC's touch and keep-alive messages, and our own feedback if an app sends it back.
_IGNORED = {"/ping", "/accxyz", addresses.ERROR_ADDRESS, *addresses.METER_ADDRESSES, *addresses.FIELD_ADDRESSES}
_TOUCH_SUFFIX = "/z"


class Request(NamedTuple):
    argument: Argument | None
    sender: Peer
    listener: Peer  # where its replies go


Route = Callable[[Request], Message | None]  # returns the reply, or raises a TalkoverError and changes nothing


class Routes:
    def __init__(self, settings: Settings, status: Callable[[], Status], others: Mapping[str, Route]) -> None:
        self._settings = settings
        self._routes: dict[str, Route] = {}
        for parameter in settings.parameters.values():
            address = address_of_parameter(parameter.name)
            travel = Number(f"the fader of {parameter.name}", "", 0.0, "", (0, 1))
            self._routes[address] = partial(self._value, parameter)
            self._routes[address_of_fader(parameter.name)] = partial(self._fader, parameter, travel)
            if isinstance(parameter, Switch):
                self._routes[f"{address}/toggle"] = partial(self._toggle, parameter)
        # A pattern reaches only these: `/*/*` must not save a preset, nor `/mic?/mute` silence the first microphone.
        self._for_patterns = tuple(address for address in self._routes if not address.startswith("/mics/mute"))
        self._routes |= {
            addresses.LOAD_ADDRESS: lambda request: settings.load_preset(_preset_name(request)),
            addresses.SAVE_ADDRESS: self._save,
            addresses.PRESET_ADDRESS: lambda request: (
                Message(addresses.PRESET_ADDRESS, (settings.preset,)) if request.argument is None else None
            ),
            addresses.STATUS_ADDRESS: lambda request: (
                Message(addresses.STATUS_ADDRESS, tuple(status())) if _is_press(request) else None
            ),
            **others,
        }

    def find(self, address: str) -> Sequence[Route]:
        if address in self._routes:
            return [self._routes[address]]
        if address in _IGNORED or address.endswith(_TOUCH_SUFFIX):
            return []
        if is_pattern(address) and (matches := matching(address, self._for_patterns)):
            return [self._routes[match] for match in matches]
        if (name := ".".join(address.split("/")[1:3])) in PARAMETERS:
            self._settings.parameter(name)  # that of an absent part is refused as such
        raise UnknownAddressError(address, self._routes)

    def _value(self, parameter: Parameter, request: Request) -> Message | None:
        if request.argument is None:
            return value_message(parameter.name, self._settings.values[parameter.name])
        self._settings.change({parameter.name: parameter.clamp(request.argument)}, request.sender)
        return None

    def _fader(self, parameter: Parameter, travel: Number, request: Request) -> Message | None:
        if request.argument is None:
            return fader_message(parameter.name, self._settings.values[parameter.name])
        self._settings.change({parameter.name: parameter.at_fader(travel.clamp(request.argument))}, request.sender)
        return None

    def _save(self, request: Request) -> None:
        self._settings.save_preset(_preset_name(request))

    def _toggle(self, switch: Switch, request: Request) -> None:
        if request.argument is None or switch.clamp(request.argument):
            self._settings.change({switch.name: not self._settings.values[switch.name]})


def watch_routes(watch: Watch) -> dict[str, Route]:
    """Each alarm and tally is told when it is asked for with no argument, and so an echo of it is not answered."""
    mics = watch.supervisor.settings.mics
    readable = (*addresses.AIR_ADDRESSES, *addresses.TALLY_ADDRESSES[:mics])

    def tell(address: str, request: Request) -> Message | None:
        states = (*addresses.air_messages(watch.air), *addresses.tally_messages(watch.supervisor.levels(), mics))
        told = (message for message in states if message.address == address)
        return next(told) if request.argument is None else None

    def act(action: Callable[[], None], request: Request) -> None:
        if _is_press(request):
            action()

    return {
        addresses.RESET_ADDRESS: partial(act, watch.supervisor.reset_loudness),
        addresses.RETURN_ADDRESS: partial(act, watch.supervisor.return_music),
        **{address: partial(tell, address) for address in readable},
        **_recorder_routes(watch.supervisor),
    }


def _recorder_routes(supervisor: Supervisor) -> dict[str, Route]:
    def tell_or_switch(address: str, request: Request) -> Message | None:
        recorder = recorder_of(supervisor)
        if request.argument is None:
            return next(message for message in recording_messages(supervisor) if message.address == address)
        if address == RECORD_ADDRESS:
            recorder.switch(RECORD.clamp(request.argument))
        return None

    def toggle(request: Request) -> None:
        if request.argument is None or RECORD.clamp(request.argument):
            recorder = recorder_of(supervisor)
            recorder.switch(not recorder.is_on)

    routes: dict[str, Route] = {address: partial(tell_or_switch, address) for address in RECORDING_ADDRESSES}
    return routes | {f"{RECORD_ADDRESS}/toggle": toggle}


class UnknownAddressError(TalkoverError):
    def __str__(self) -> str:
        """Worked out only when somebody is told: the search for a spelling is slow."""
        address, known = self.args
        return f"there is no OSC address {address}; {suggestion(address, known)}"


def _is_press(request: Request) -> bool:
    """Our own reply starts with the rate, and must not be answered in turn."""
    return request.argument in (None, 1)


def _preset_name(request: Request) -> str:
    if not isinstance(request.argument, str):
        raise TalkoverError("a preset is loaded or saved by its name, as a string")
    return request.argument
