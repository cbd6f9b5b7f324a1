"""aarch64's relocations, on any machine. `scripts/test-arm` runs the code."""

import struct

import pytest
from llvmlite import binding

from talkover.dsp.native import compiler
from talkover.dsp.native.linker import link_image

PROGRAM = """
@padding = internal constant [5000 x i8] zeroinitializer
@first = internal constant ptr @padding
declare void @outside(ptr, ptr, <2 x double>)
define void @start() {
    call void @outside(ptr @padding, ptr @first, <2 x double> <double 0.123, double 4.56>)
    ret void
}
"""


@pytest.fixture(scope="module")
def image():
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = compiler.target_machine("cortex-a72", "aarch64")
    return link_image(machine.emit_object(binding.parse_assembly(PROGRAM)), "start")


def test_each_address_that_the_code_computes_leads_to_the_right_bytes(image):
    pages, arguments, vector, called = {}, {}, None, None
    for place in range(image.start, image.start + 40, 4):
        (word,) = struct.unpack_from("<I", image.code, place)
        target, base, low = word & 31, word >> 5 & 31, word >> 10 & 0xFFF
        if word & 0x9F000000 == 0x90000000:  # adrp
            pages[target] = (place >> 12) + (word >> 29 & 3 | (word >> 5 & 0x7FFFF) << 2) << 12
        elif word >> 22 == 0x244:  # add
            arguments[target] = pages[base] + low
        elif word >> 22 == 0xF7:  # ldr q
            vector = struct.unpack_from("<2d", image.code, pages[base] + 16 * low)
        elif word >> 26 == 0x25:  # bl
            called = place + 4 * (word & 0x3FFFFFF)
    assert vector == (0.123, 4.56)
    assert struct.unpack_from("<Q", image.code, arguments[1]) == (arguments[0],) and arguments[1] > 4096
    assert sorted(image.imports) == [(arguments[1], ""), (called + 8, "outside")]
