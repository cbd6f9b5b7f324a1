"""The ports of a graph, by name. For the thread that talks to the server.

JACK-Client's own lists fail whole if one port leaves while they are made, or has a name that is not UTF-8.
"""

import contextlib
from collections.abc import Iterable
from typing import Any

from talkover.realtime.jack.libjack import jack_module, joined_library, names_in

MOST_CHANNELS = 64
METADATA = "http://jackaudio.org/metadata/"
INTEGER = "http://www.w3.org/2001/XMLSchema#integer"


def foreign_ports(client: Any) -> dict[str, Any]:
    """Other clients' audio ports."""
    jack, ports = jack_module(), {}
    for name in names_in(jack._lib.jack_get_ports(client._ptr, b"", jack._AUDIO, 0)):
        with contextlib.suppress(jack.JackError):
            if not client.owns(port := client.get_port_by_name(name)):
                ports[name] = port
    return ports


def peers_of(own_port: Any) -> list[str]:
    return names_in(jack_module()._lib.jack_port_get_connections(own_port._ptr))


def port_name(client: Any, port_id: int) -> str:
    """Empty if the port has gone."""
    return _name_of(jack_module()._lib.jack_port_by_id(client._ptr, port_id))


def system_ports(client: Any) -> dict[str, str]:
    """PipeWire answers to jackd's names for its default devices, but does not list them. Gives the port behind each."""
    jack, found = jack_module(), {}
    for kind in ("capture", "playback") if joined_library().is_pipewire else ():
        for number in range(1, MOST_CHANNELS + 1):
            if not (port := jack._lib.jack_port_by_name(client._ptr, f"system:{kind}_{number}".encode())):
                break
            found[f"system:{kind}_{number}"] = _name_of(port)
    return found


def label_pairs(client: Any, own_ports: Iterable[Any]) -> None:
    """Tell patchbays that in_L and in_R are the pair `in`, and so on. Pretty names would hide what --connect takes."""
    with contextlib.suppress(ValueError):  # a jackd built without metadata, or a PipeWire with no session manager
        for order, port in enumerate(own_ports, 1):
            client.set_property(port.uuid, f"{METADATA}port-group", port.shortname.rpartition("_")[0], "text/plain")
            client.set_property(port.uuid, f"{METADATA}order", str(order), INTEGER)


def _name_of(port: Any) -> str:
    jack = jack_module()
    name = port and jack._lib.jack_port_name(port)
    return str(jack._ffi.string(name).decode(errors="replace")) if name else ""
