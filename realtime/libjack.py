"""libjack: JACK-Client's view of it, and by ctypes what that lacks, which is native callbacks and latency.

All of the host's cffi and ctypes is here. Nothing here runs on the audio thread but the `external` functions.
"""

import ctypes
from functools import cache
from typing import Any

from numba import types

from talkover.dsp.errors import TalkoverError
from talkover.dsp.machine import external, link
from talkover.dsp.native import Entry, entry
from talkover.dsp.records import Record, address_of

port_buffer = external("jack_port_get_buffer", types.int64(types.int64, types.uint32))
get_latency_range = external("jack_port_get_latency_range", types.void(types.int64, types.int32, types.voidptr))
set_latency_range = external("jack_port_set_latency_range", types.void(types.int64, types.int32, types.voidptr))
read_clock = external("clock_gettime", types.int32(types.int32, types.voidptr))  # the vDSO's: no system call

_MCL_CURRENT, _MCL_ONFAULT = 1, 4


class NoServerError(TalkoverError):
    pass


class NameTakenError(TalkoverError):
    pass


@entry
def ignore_message(_text: int) -> None:
    """libjack may complain from the audio thread, and by default does so on our terminal."""


@cache
def jack_module() -> Any:
    """Loads libjack. Call it before compiling a kernel that uses JACK."""
    try:
        import jack
    except OSError as error:
        raise TalkoverError("libjack is not installed; on Debian, run: sudo apt install jackd2") from error
    library = ctypes.CDLL(jack._libname)
    for name in ("jack_port_get_buffer", "jack_port_get_latency_range", "jack_port_set_latency_range"):
        link(name, library)
    link("clock_gettime", ctypes.CDLL(None))
    return jack


def _call(function: str, *pointers: int) -> int:
    return int(ctypes.CDLL(jack_module()._libname)[function](*map(ctypes.c_void_p, pointers)))


def pointer_of(client_or_port: Any) -> int:
    return int(jack_module()._ffi.cast("uintptr_t", client_or_port._ptr))


def open_client(name: str, server: str | None = None) -> Any:
    """A `jack.Client` with exactly this name, on a server that is already running."""
    jack = jack_module()
    _call("jack_set_error_function", ignore_message.address)
    _call("jack_set_info_function", ignore_message.address)
    try:
        client = jack.Client(name, no_start_server=True, servername=server)
    except jack.JackOpenError as error:
        advice = "start one (jackd -d alsa, or pw-jack for PipeWire), or try talkover demo"
        raise NoServerError(f"no JACK server is running; {advice}") from error
    # jackd renames a second client. PipeWire lets it be, and renames its ports later.
    if client.name != name or any(port.name.startswith(f"{name}:") for port in client.get_ports()):
        client.close()
        raise NameTakenError(f"a JACK client is already named {name}; choose another with --name")
    return client


def set_callback(client: Any, setter: str, callback: Entry, state: Record) -> None:
    """Before activation. Keep `state` alive until the client is closed."""
    _call(setter, pointer_of(client), callback.address, address_of(state))


def recompute_latencies(client: Any) -> None:
    _call("jack_recompute_total_latencies", pointer_of(client))


def port_name(client: Any, port_id: int) -> str:
    """Empty if the port has gone."""
    jack = jack_module()
    port = jack._lib.jack_port_by_id(client._ptr, port_id)
    name = port and jack._lib.jack_port_name(port)
    return str(jack._ffi.string(name).decode(errors="replace")) if name else ""


def lock_memory() -> bool:
    """Keep what is in memory now from being paged out, if the limits allow it. Untouched pages stay on disk."""
    return bool(ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT) == 0)
