"""The ports of a graph, by name. For the thread that talks to the server.

JACK-Client's own lists fail whole if one port leaves while they are made, or has a name that is not UTF-8.
"""

import contextlib
from collections.abc import Iterable
from typing import Any

from talkover.realtime.jack.libjack import jack_module, joined_library, names_in, port_names

METADATA = "http://jackaudio.org/metadata/"
INTEGER = "http://www.w3.org/2001/XMLSchema#integer"


def foreign_ports(client: Any) -> dict[str, Any]:
    """Other clients' audio ports."""
    jack, ports = jack_module(), {}
    for name in port_names(client, jack._AUDIO):
        with contextlib.suppress(jack.JackError):
            if not client.owns(port := client.get_port_by_name(name)):
                ports[name] = port
    return ports


def peers_of(port: Any, client: Any = None) -> list[str]:
    """A port that is not ours needs our `client`."""
    lib = jack_module()._lib
    if client:
        return names_in(lib.jack_port_get_all_connections(client._ptr, port._ptr))
    return names_in(lib.jack_port_get_connections(port._ptr))


def client_of(client: Any, port: str) -> str:
    """Both halves of a port's name may have colons, so the server is asked which client there is."""
    jack, parts = jack_module(), port.split(":")
    for count in range(len(parts) - 1, 1, -1):
        if uuid := jack._lib.jack_get_uuid_for_client_name(client._ptr, (name := ":".join(parts[:count])).encode()):
            jack._lib.jack_free(uuid)
            return name
    return parts[0]


def port_name(client: Any, port_id: int) -> str:
    """Empty if the port has gone."""
    return _name_of(jack_module()._lib.jack_port_by_id(client._ptr, port_id))


def system_port(client: Any, kind: str) -> str:
    """PipeWire answers to jackd's names for its default hardware, but does not list them. Gives the port behind one."""
    return _name_of(jack_module()._lib.jack_port_by_name(client._ptr, f"system:{kind}_1".encode()))


def label_pairs(client: Any, own_ports: Iterable[Any]) -> None:
    """Tell patchbays that in_L and in_R are the pair `in`, and so on. Pretty names would hide what --connect takes."""
    with contextlib.suppress(ValueError):  # a jackd built without metadata, or a PipeWire with no session manager
        for order, port in enumerate(own_ports, 1):
            client.set_property(port.uuid, f"{METADATA}port-group", port.shortname.partition("_")[0], "text/plain")
            client.set_property(port.uuid, f"{METADATA}order", str(order), INTEGER)


def close_client(client: Any) -> None:
    """From PipeWire 1.2.5 on, closing a client that still has ports aborts the process if the server has gone."""
    if joined_library().is_pipewire:
        client.deactivate()  # so that no callback meets a port that has gone
        for port in (*client.inports, *client.outports, *client.midi_inports, *client.midi_outports):
            jack_module()._lib.jack_port_unregister(client._ptr, port._ptr)
    client.close()


def _name_of(port: Any) -> str:
    jack = jack_module()
    name = port and jack._lib.jack_port_name(port)
    return str(jack._ffi.string(name).decode(errors="replace")) if name else ""
