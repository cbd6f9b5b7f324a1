"""Just enough of a LADSPA host to run a peer's plug-in."""

import ctypes
import os
import time
from collections.abc import Mapping
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats

SEARCH_PATH = "/usr/lib/ladspa:/usr/local/lib/ladspa:/usr/lib64/ladspa"
IS_INPUT, IS_AUDIO = 0x1, 0x8
LOGARITHMIC, DEFAULT_BITS = 0x10, 0x3C0
SHARE_OF_RANGE = {0x40: 0.0, 0x80: 0.25, 0xC0: 0.5, 0x100: 0.75, 0x140: 1.0}
FIXED_DEFAULT = {0x240: 1.0, 0x280: 100.0, 0x2C0: 440.0}

_HANDLE, _SIZE, _TEXT = ctypes.c_void_p, ctypes.c_ulong, ctypes.c_char_p


class _Hint(ctypes.Structure):
    _fields_ = (("bits", ctypes.c_int), ("lowest", ctypes.c_float), ("highest", ctypes.c_float))

    def default(self) -> float:
        share = SHARE_OF_RANGE.get(self.bits & DEFAULT_BITS)
        if share is None:
            return FIXED_DEFAULT.get(self.bits & DEFAULT_BITS, 0.0)
        if self.bits & LOGARITHMIC and self.lowest > 0:
            return self.lowest ** (1 - share) * self.highest**share
        return self.lowest * (1 - share) + self.highest * share


class _Descriptor(ctypes.Structure):
    _fields_ = (
        ("unique_id", _SIZE),
        ("label", _TEXT),
        ("properties", ctypes.c_int),
        ("name_maker_copyright", _TEXT * 3),
        ("port_count", _SIZE),
        ("port_kinds", ctypes.POINTER(ctypes.c_int)),
        ("port_names", ctypes.POINTER(_TEXT)),
        ("port_hints", ctypes.POINTER(_Hint)),
        ("private", _HANDLE),
        ("instantiate", ctypes.CFUNCTYPE(_HANDLE, _HANDLE, _SIZE)),
        ("connect_port", ctypes.CFUNCTYPE(None, _HANDLE, _SIZE, _HANDLE)),
        ("activate", ctypes.CFUNCTYPE(None, _HANDLE)),
        ("run", ctypes.CFUNCTYPE(None, _HANDLE, _SIZE)),
        ("run_adding_its_gain_deactivate", _HANDLE * 3),
        ("cleanup", ctypes.CFUNCTYPE(None, _HANDLE)),
    )


class Plugin:
    def __init__(self, library_pattern: str, label_pattern: str, package: str) -> None:
        folders = os.environ.get("LADSPA_PATH", SEARCH_PATH).split(":")
        for path in (path for folder in folders for path in Path(folder).glob(library_pattern)):
            describe = ctypes.CDLL(str(path)).ladspa_descriptor
            describe.restype, describe.argtypes = ctypes.POINTER(_Descriptor), [_SIZE]
            for found in map(describe, count()):
                if not found:
                    break
                if fnmatchcase(found.contents.label.decode(), label_pattern):
                    self._plugin = found.contents
                    self.port_names = [name.decode() for name in self._plugin.port_names[: self._plugin.port_count]]
                    return
        raise TalkoverError(f"a peer is not installed; on Debian, run: sudo apt install {package}")

    def run(self, controls: Mapping[str, float], tracks: Floats, rate_hz: int, period: int) -> tuple[Floats, Floats]:
        """A new instance's output, and the time of each period. Controls are named by shell patterns."""
        plugin, ports = self._plugin, range(len(self.port_names))
        buffers = np.zeros((len(ports), period), np.float32)
        buffers[:, 0] = [plugin.port_hints[port].default() for port in ports]
        for pattern, value in controls.items():
            named = [port for port in ports if fnmatchcase(self.port_names[port], pattern)]
            if not named:
                raise TalkoverError(f"this version of the peer has no control {pattern!r}")
            buffers[named, 0] = value
        audio = [port for port in ports if plugin.port_kinds[port] & IS_AUDIO]
        inputs = [port for port in audio if plugin.port_kinds[port] & IS_INPUT]
        outputs = [port for port in audio if port not in inputs]

        handle = plugin.instantiate(ctypes.addressof(plugin), rate_hz)
        for port in ports:
            plugin.connect_port(handle, port, buffers[port].ctypes.data)
        if plugin.activate:
            plugin.activate(handle)
        heard, seconds = [], []
        for start in range(0, len(tracks) - period + 1, period):
            buffers[inputs] = tracks[start : start + period].T
            started_s = time.perf_counter()
            plugin.run(handle, period)
            seconds.append(time.perf_counter() - started_s)
            heard.append(buffers[outputs].T)
        plugin.cleanup(handle)
        return np.concatenate(heard), np.array(seconds, np.float32)
