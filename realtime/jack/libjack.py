"""libjack: JACK-Client's view of it, and by ctypes what that lacks, which is native callbacks and latency.

Nothing here runs on the audio thread but the `external` functions.
"""

import contextlib
import ctypes
import ctypes.util
import os
import random
import time
from functools import cache
from typing import Any

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.image import link
from talkover.dsp.native.kernels import Entry, entry, external
from talkover.dsp.native.records import Record, address_of
from talkover.realtime.jack.libraries import Library, installed_libraries, libraries_to_try, why_no_server
from talkover.realtime.jack.sockets import server_listens, turn_to_open, would_displace_server

port_buffer = external("jack_port_get_buffer", "int64(int64, uint32)")
get_latency_range = external("jack_port_get_latency_range", "void(int64, int32, voidptr)")
set_latency_range = external("jack_port_set_latency_range", "void(int64, int32, voidptr)")
midi_event_count = external("jack_midi_get_event_count", "uint32(int64)")
get_midi_event = external("jack_midi_event_get", "int32(voidptr, int64, uint32)")
clear_midi_buffer = external("jack_midi_clear_buffer", "void(int64)")
write_midi_event = external("jack_midi_event_write", "int32(int64, uint32, voidptr, int64)")
read_clock = external("clock_gettime", "int32(int32, voidptr)")  # the vDSO's: no system call
link("clock_gettime", ctypes.CDLL(None))

_UNKNOWN = 2**32 - 1
_TRIES_TO_OPEN, _LONGEST_PAUSE_S = 5, 0.1
_CALLED_BY_KERNELS = (
    "jack_port_get_buffer",
    "jack_port_get_latency_range",
    "jack_port_set_latency_range",
    "jack_midi_get_event_count",
    "jack_midi_event_get",
    "jack_midi_clear_buffer",
    "jack_midi_event_write",
)

# By default PipeWire skips any cycle that falls during a notification, and holds its quantum while a JACK client runs.
_PIPEWIRE_PROPERTIES = "jack.locked-process = false node.lock-quantum = false"

# The first library that finds a server is ours for good: a station must wait for its jackd, not move to the desktop.
_joined: list[Library] = []


class NoServerError(TalkoverError):
    pass


class NameTakenError(TalkoverError):
    pass


@entry
def ignore_message(_text: int) -> None:
    """libjack may complain from the audio thread, and by default does so on our terminal."""


@cache
def jack_module() -> Any:
    """JACK-Client. It asks ctypes for the library as it is imported, and PipeWire's is not where ctypes looks."""
    first = installed_libraries()[0]
    find_library, ctypes.util.find_library = ctypes.util.find_library, lambda name: first.path
    try:
        import jack
    finally:
        ctypes.util.find_library = find_library
    return jack


def _call(function: str, *pointers: int) -> int:
    return int(_joined[0].functions[function](*map(ctypes.c_void_p, pointers)))


def pointer_of(client_or_port: Any) -> int:
    return int(jack_module()._ffi.cast("uintptr_t", client_or_port._ptr))


def id_in(port_uuid: int) -> int:
    """What the server made a port's UUID from: jackd's id of the port, or PipeWire's serial number."""
    return (port_uuid & 0xFFFFFFFF) - 1


def joined_library() -> Library:
    """After `open_client`."""
    return _joined[0]


@cache
def _prepared(library: Library) -> Any:
    for setter in ("jack_set_error_function", "jack_set_info_function"):
        library.functions[setter](ctypes.c_void_p(ignore_message.address))
    if library.is_pipewire:
        chosen = os.environ.get("PIPEWIRE_PROPS", "").strip().removeprefix("{").removesuffix("}")
        os.environ["PIPEWIRE_PROPS"] = f"{{ {_PIPEWIRE_PROPERTIES} {chosen} }}"
    return jack_module()._ffi.dlopen(library.path)


def adopt(library: Library) -> None:
    """Entries that use JACK can be loaded from then on."""
    if not _joined:
        _joined.append(library)
        for function in _CALLED_BY_KERNELS:
            link(function, library.functions)


def _open(library: Library, name: str, server: str | None) -> Any:
    """None if it finds no server. In jack2 a namesake that does not wait its turn can spoil a try."""
    jack = jack_module()
    jack._lib = _prepared(library)
    for tries_left in reversed(range(_TRIES_TO_OPEN)):
        with contextlib.suppress(jack.JackOpenError), turn_to_open(name):
            if library.is_pipewire or not would_displace_server(name, server):
                return jack.Client(name, no_start_server=True, servername=server)
            if not tries_left:
                raise NameTakenError(f"a jackd is named {name}, and would lose its socket; choose another with --name")
        if library.is_pipewire or not server_listens(server):
            break
        time.sleep(random.uniform(0, _LONGEST_PAUSE_S))  # so that the two fall out of step
    return None


def open_client(name: str, server: str | None = None) -> Any:
    """A `jack.Client` with exactly this name, on a server that is already running. It blocks while the server hangs."""
    for library in _joined or libraries_to_try(server):
        if client := _open(library, name, server):
            break
    else:
        raise NoServerError(why_no_server(_joined[0] if _joined else None))
    adopt(library)
    # jackd renames a second client. PipeWire lets it be, and renames its ports later.
    ports = port_names(client)
    if client.name != name or any(port.startswith(f"{name}:") for port in ports):
        client.close()
        raise NameTakenError(f"a JACK client is already named {name}; choose another with --name")
    return client


def set_callback(client: Any, setter: str, callback: Entry, state: Record) -> None:
    """Before activation. Keep `state` alive until the client is closed."""
    _call(setter, pointer_of(client), callback.address, address_of(state))


def recompute_latencies(client: Any) -> None:
    _call("jack_recompute_total_latencies", pointer_of(client))


def names_in(array: Any) -> list[str]:
    """Frees a list of names from libjack. One that is not UTF-8 is left out."""
    jack, names, index = jack_module(), [], 0
    while array and array[index]:
        with contextlib.suppress(UnicodeError):
            names.append(jack._ffi.string(array[index]).decode())
        index += 1
    jack._lib.jack_free(array)
    return names


def port_names(client: Any, kind: bytes = b"", flags: int = 0) -> list[str]:
    """Of all clients. By default they are of any type, and face either way."""
    return names_in(jack_module()._lib.jack_get_ports(client._ptr, b"", kind, flags))


def rate_hz(client: Any) -> int | None:
    """PipeWire may not know it until the client has a driver, and then says 0 or an unsigned -1."""
    return int(rate) if 0 < (rate := client.samplerate) < _UNKNOWN else None


def audio_thread_priority(client: Any) -> int:
    """Of an active client; 0 unless it runs in real time."""
    thread_of = joined_library().functions["jack_client_thread_id"]
    thread_of.restype = ctypes.c_void_p
    policy, priority = ctypes.c_int(), ctypes.c_int()
    if thread := thread_of(ctypes.c_void_p(pointer_of(client))):
        ctypes.CDLL(None).pthread_getschedparam(ctypes.c_void_p(thread), ctypes.byref(policy), ctypes.byref(priority))
    return priority.value
