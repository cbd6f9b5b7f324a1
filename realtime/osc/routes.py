"""What each OSC address does."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter import Number, Parameter, Switch
from talkover.dsp.parameters import PARAMETERS
from talkover.realtime.osc.feedback import (
    METER_ADDRESSES,
    PRESET_ADDRESS,
    Feedback,
    Peer,
    address_of_parameter,
    fader_message,
    value_message,
)
from talkover.realtime.osc.packets import Argument, Message
from talkover.realtime.readings import Status
from talkover.realtime.settings import Settings

ERROR_ADDRESS = "/error"

# TouchOSC's touch and keep-alive messages, and our own feedback if an app sends it back.
_IGNORED = {"/ping", "/accxyz", ERROR_ADDRESS, *METER_ADDRESSES}
_TOUCH_SUFFIX = "/z"


class Request(NamedTuple):
    argument: Argument | None
    sender: Peer
    listener: Peer  # where its replies go


class Routes:
    def __init__(self, settings: Settings, status: Callable[[], Status], feedback: Feedback) -> None:
        self._settings = settings
        self._routes: dict[str, Callable[[Request], Message | None]] = {
            "/preset/load": lambda request: settings.load_preset(_preset_name(request)),
            "/preset/save": lambda request: settings.save_preset(_preset_name(request)),
            PRESET_ADDRESS: lambda request: (
                Message(PRESET_ADDRESS, (settings.preset,)) if request.argument is None else None
            ),
            "/subscribe": lambda request: feedback.subscribe(_subscriber(request), request.sender),
            "/unsubscribe": lambda request: feedback.unsubscribe(_subscriber(request)),
            "/status": lambda request: Message("/status", tuple(status())) if _is_press(request) else None,
        }
        for parameter in PARAMETERS.values():
            address = address_of_parameter(parameter.name)
            self._routes[address] = partial(self._value, parameter)
            self._routes[f"{address}/fader"] = partial(self._fader, parameter)
            if isinstance(parameter, Switch):
                self._routes[f"{address}/toggle"] = partial(self._toggle, parameter)

    def handle(self, message: Message, sender: Peer, listener: Peer) -> Message | None:
        """Its reply, if it has one. A message that cannot be obeyed raises a TalkoverError and changes nothing."""
        route = self._routes.get(message.address)
        if route:
            return route(Request(message.arguments[0] if message.arguments else None, sender, listener))
        if message.address in _IGNORED or message.address.endswith(_TOUCH_SUFFIX):
            return None
        raise UnknownAddressError(message.address, self._routes)

    def _value(self, parameter: Parameter, request: Request) -> Message | None:
        if request.argument is None:
            return value_message(parameter.name, self._settings.values[parameter.name])
        self._settings.change({parameter.name: parameter.clamp(request.argument)}, request.sender)
        return None

    def _fader(self, parameter: Parameter, request: Request) -> Message | None:
        if request.argument is None:
            return fader_message(parameter.name, self._settings.values[parameter.name])
        position = Number(f"the fader of {parameter.name}", "", 0.0, "", (0, 1)).clamp(request.argument)
        self._settings.change({parameter.name: parameter.at_fader(position)}, request.sender)
        return None

    def _toggle(self, switch: Switch, request: Request) -> None:
        if request.argument is None or switch.clamp(request.argument):
            self._settings.change({switch.name: not self._settings.values[switch.name]})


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


def _subscriber(request: Request) -> Peer:
    """Always on the sender's own machine, so that nobody can aim our feedback at another."""
    if request.argument in (None, 0, 1):  # a button
        return request.listener
    return request.sender[0], round(Number("a subscriber's port", "", 0.0, "", (1, 65535)).check(request.argument))
