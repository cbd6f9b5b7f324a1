"""The parts of a spectrum, in loops that vectorise. Audio thread.

LLVM leaves most loops over complex numbers scalar, so each bin is read as one word and taken apart in a register.
"""

from numpy import int64

from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.machine import float_of
from talkover.dsp.native.records import Complexes, Floats


@kernel
def split(spectrum: Complexes, real: Floats, imag: Floats) -> None:
    words = spectrum.view(int64)
    for k in range(len(words)):
        real[k], imag[k] = float_of(words[k]), float_of(words[k] >> 32)


@kernel
def find_power(spectrum: Complexes, power: Floats) -> None:
    words = spectrum.view(int64)
    for k in range(len(words)):
        real, imag = float_of(words[k]), float_of(words[k] >> 32)
        power[k] = real * real + imag * imag
