"""The least that can host an LV2 plug-in, so that a test can choose blocks, buffers and bad values."""

import ctypes
from ctypes import CFUNCTYPE, c_char_p, c_double, c_uint32, c_void_p

import numpy as np

from talkover.tools.plugin.catalogue import PLUGINS


class Descriptor(ctypes.Structure):
    _fields_ = (
        ("uri", c_char_p),
        ("instantiate", CFUNCTYPE(c_void_p, c_void_p, c_double, c_char_p, c_void_p)),
        ("connect_port", CFUNCTYPE(None, c_void_p, c_uint32, c_void_p)),
        ("activate", CFUNCTYPE(None, c_void_p)),
        ("run", CFUNCTYPE(None, c_void_p, c_uint32)),
        ("deactivate", c_void_p),
        ("cleanup", CFUNCTYPE(None, c_void_p)),
    )


class Instance:
    def __init__(self, bundle, key, rate_hz=48000):
        library = ctypes.CDLL(str(bundle / "talkover.so"))
        library.lv2_descriptor.restype = ctypes.POINTER(Descriptor)
        index, self.plugin = next((index, one) for index, one in enumerate(PLUGINS) if one.key == key)
        self.calls = library.lv2_descriptor(index).contents
        self.handle = self.calls.instantiate(ctypes.byref(self.calls), rate_hz, bytes(bundle), None)
        if not self.handle:
            raise ValueError("refused")
        rows, defaults = self.plugin.control_ports, self.plugin.defaults
        self.names = ["latency", *(row.name for row in rows)]
        self.controls = np.float32([-1, *(row.encode(defaults.get(row.name, row.default)) for row in rows)])
        for port in range(len(self.controls)):
            self.calls.connect_port(self.handle, len(self.plugin.audio) + port, self.controls[port:].ctypes.data)
        self.calls.activate(self.handle)

    def __del__(self):
        if self.handle:
            self.calls.cleanup(self.handle)

    def __getitem__(self, name):
        return self.controls[self.names.index(name)]

    def __setitem__(self, name, number):
        self.controls[self.names.index(name)] = number

    def disconnect(self, name):
        self.calls.connect_port(self.handle, len(self.plugin.audio) + self.names.index(name), None)

    def run(self, tracks, block=None, without=None):
        """In place: the outputs are written over the first inputs. `without` is an audio port to leave loose."""
        rows = np.array(tracks.T, np.float32, order="C")
        outputs = len(self.plugin.audio) - len(rows)
        for start in range(0, len(tracks), block or len(tracks)):
            for port, row in enumerate([*rows, *rows[:outputs]]):
                self.calls.connect_port(self.handle, port, None if port == without else row[start:].ctypes.data)
            self.calls.run(self.handle, min(block or len(tracks), len(tracks) - start))
        return rows[:outputs].T
