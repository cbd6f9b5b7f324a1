"""aarch64's relocations, and what the linker refuses, on any machine. `scripts/test-arm` runs the code."""

import struct

import pytest
from llvmlite import binding

from talkover.dsp.native import compiler
from talkover.dsp.native.linker import LinkError, link_image

PROGRAM = """
@padding = internal constant [5000 x i8] zeroinitializer
@first = internal constant ptr @padding
declare void @outside(ptr, ptr, <2 x double>)
define void @start() {
    call void @outside(ptr @padding, ptr @first, <2 x double> <double 0.123, double 4.56>)
    ret void
}
"""


def linked(program, cpu="cortex-a72", architecture="aarch64"):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    machine = compiler.target_machine(cpu, architecture)
    return link_image(machine.emit_object(binding.parse_assembly(program)), "start")


def test_each_address_that_the_code_computes_leads_to_the_right_bytes():
    image = linked(PROGRAM)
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


@pytest.mark.parametrize("processor", [("cortex-a72", "aarch64"), ("x86-64", "x86_64")], ids=str)
@pytest.mark.parametrize(
    ("value", "refused"),
    [
        ("internal global i64 1", "the writable section .data"),
        ("internal global i64 0", "the writable section .bss"),
        ("internal constant i64 1, align 8192", "aligned to more than a page"),
        ("constant i64 1", "no row in the global offset table"),
        ("external hidden constant i64", "to value, which is outside the image"),
        ("internal constant ptr @outside", "to outside, which is outside the image"),
        ("external thread_local global i64", "a relocation of the kind"),
    ],
)
def test_what_an_image_cannot_hold_is_refused_by_name(value, refused, processor):
    with pytest.raises(LinkError, match=refused):
        linked(f"@value = {value}\ndeclare void @outside()\ndefine ptr @start() {{ ret ptr @value }}", *processor)


def test_code_for_another_processor_is_refused():
    with pytest.raises(LinkError, match="only for x86-64 and aarch64"):
        linked("define void @start() { ret void }", "generic", "i686")
