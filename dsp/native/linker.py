"""Turns one ELF object into an image, so that a live install needs no linker.

It knows the relocations of position-independent code in the small model, as the x86-64 psABI and Arm's ELF for the
64-bit Architecture define them. Another LLVM may emit something else, and that is refused: a wrong guess would crash.
"""

import io
import struct
from typing import Any

from elftools.elf.constants import SH_FLAGS
from elftools.elf.descriptions import describe_reloc_type
from elftools.elf.elffile import ELFFile

from talkover.dsp.native.image import ADDRESS, OWN_START, Image

# Each jumps to the address in the eight bytes that follow it.
_STUBS = {
    "EM_X86_64": bytes.fromhex("ff2502000000 cccc"),  # jmp *2(%rip)
    "EM_AARCH64": bytes.fromhex("50000058 00021fd6"),  # ldr x16, .+8; br x16
}
_PAGE_BITS = 12  # of adrp, whatever the size of the system's pages
_PAGE_BYTES = 1 << _PAGE_BITS  # an image starts on such a boundary

_ABSOLUTE = ("R_X86_64_64", "R_AARCH64_ABS64")
_X86_GOT = ("R_X86_64_GOTPCREL", "R_X86_64_GOTPCRELX", "R_X86_64_REX_GOTPCRELX")
_RELATIVE = ("R_X86_64_PC32", "R_X86_64_PLT32", "R_AARCH64_PREL32", *_X86_GOT)
_BRANCHES = ("R_AARCH64_CALL26", "R_AARCH64_JUMP26")
_PAGES = ("R_AARCH64_ADR_PREL_PG_HI21", "R_AARCH64_ADR_GOT_PAGE")
_LOW_BITS_SHIFTS = {
    "R_AARCH64_ADD_ABS_LO12_NC": 0,
    "R_AARCH64_LDST8_ABS_LO12_NC": 0,
    "R_AARCH64_LDST16_ABS_LO12_NC": 1,
    "R_AARCH64_LDST32_ABS_LO12_NC": 2,
    "R_AARCH64_LDST64_ABS_LO12_NC": 3,
    "R_AARCH64_LD64_GOT_LO12_NC": 3,
    "R_AARCH64_LDST128_ABS_LO12_NC": 4,
}
_CALLS = ("R_X86_64_PLT32", *_BRANCHES)
_THROUGH_GOT = (*_X86_GOT, "R_AARCH64_ADR_GOT_PAGE", "R_AARCH64_LD64_GOT_LO12_NC")
_KNOWN = {*_ABSOLUTE, *_RELATIVE, *_BRANCHES, *_PAGES, *_LOW_BITS_SHIFTS}
_UNNAMED_IN_ELFTOOLS = {299: "R_AARCH64_LDST128_ABS_LO12_NC"}
_WORD = struct.Struct("<I")


class LinkError(Exception):
    pass


def link_image(elf_object: bytes, entry_symbol: str) -> Image:
    elf = ELFFile(io.BytesIO(elf_object))
    is_known = elf["e_machine"] in _STUBS and elf.elfclass == 64 and elf.little_endian
    _require(is_known, f"code for {elf['e_machine']}, only for x86-64 and aarch64")
    code, imports = bytearray(), []

    def append(data: bytes, alignment: int) -> int:
        code.extend(bytes(-len(code) % max(alignment, 1)) + data)
        return len(code) - len(data)

    sections = {
        index: append(_contents(section), section["sh_addralign"])
        for index, section in enumerate(elf.iter_sections())
        if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section.name != ".eh_frame"
    }
    symbols = list(elf.get_section_by_name(".symtab").iter_symbols())  # type: ignore[union-attr]
    places, stub = {}, _STUBS[elf["e_machine"]]
    for index, symbol in enumerate(symbols):
        if symbol["st_shndx"] in sections:
            places[index] = sections[symbol["st_shndx"]] + symbol["st_value"]
        elif _is_import(symbol):
            places[index] = append(stub + bytes(ADDRESS.size), 16)
            imports.append((places[index] + len(stub), symbol.name))

    for table in elf.iter_sections():
        if table["sh_type"] not in ("SHT_RELA", "SHT_REL") or table["sh_info"] not in sections:
            continue
        _require(table["sh_type"] == "SHT_RELA", f"{table.name}, whose relocations have no addends")
        for relocation in table.iter_relocations():  # type: ignore[attr-defined]
            kind = _UNNAMED_IN_ELFTOOLS.get(number := relocation["r_info_type"]) or describe_reloc_type(number, elf)
            symbol, addend = symbols[index := relocation["r_info_sym"]], relocation["r_addend"]
            _require(kind in _KNOWN, f"a relocation of the kind {kind} ({number})")
            _require(index in places, f"{symbol.name}, which lies in no section that is loaded")
            _check_reference(kind, symbol, addend)
            place = sections[table["sh_info"]] + relocation["r_offset"]
            target = places[index] + addend + len(stub) * (kind in _THROUGH_GOT)
            if kind in _ABSOLUTE:
                ADDRESS.pack_into(code, place, target)
                imports.append((place, OWN_START))
            else:
                _relocate(code, kind, place, target)
    own = {symbols[index].name: place for index, place in places.items() if not _is_import(symbols[index])}
    _require(entry_symbol in own, f"an object that lacks {entry_symbol}")
    return Image(bytes(code), own[entry_symbol], imports)


def _require(holds: bool, refused: str) -> None:
    if not holds:
        raise LinkError(f"Talkover's linker cannot take {refused}")


def _contents(section: Any) -> bytes:
    """An image is read-only once its addresses are filled in, and nothing in it runs as it is loaded."""
    name = section.name
    is_written = section["sh_flags"] & SH_FLAGS.SHF_WRITE and not name.startswith(".data.rel.ro")
    _require(not is_written, f"the writable section {name}")
    _require(section["sh_type"] in ("SHT_PROGBITS", "SHT_NOTE"), f"the section {name} of type {section['sh_type']}")
    _require(section["sh_addralign"] <= _PAGE_BYTES, f"the section {name}, which is aligned to more than a page")
    return bytes(section.data())


def _is_import(symbol: Any) -> bool:
    return symbol["st_shndx"] == "SHN_UNDEF" and bool(symbol.name)


def _check_reference(kind: str, symbol: Any, addend: int) -> None:
    """An import is only a stub and the address after it. That address is also its row in the global offset table."""
    if _is_import(symbol):
        _require(kind in _CALLS or kind in _THROUGH_GOT, f"{kind} to {symbol.name}, which is outside the image")
        _require(kind in _RELATIVE or not addend, f"{kind} to the middle of {symbol.name}")
    else:
        _require(kind not in _THROUGH_GOT, f"{kind} to {symbol.name}, which has no row in the global offset table")


def _relocate(code: bytearray, kind: str, place: int, target: int) -> None:
    def field(value: int, bits: int, shift: int = 0) -> int:
        _require(value % (1 << shift) == 0, f"{kind} to a target that is not aligned")
        _require(-(1 << bits - 1) <= value >> shift < 1 << bits - 1, f"{kind} to a target that is out of reach")
        return (value >> shift) % (1 << bits)

    if kind in _RELATIVE:
        bits, mask = field(target - place, 32), 0xFFFFFFFF
    elif kind in _BRANCHES:
        bits, mask = field(target - place, 26, 2), 0x3FFFFFF
    elif kind in _PAGES:
        pages = field((target >> _PAGE_BITS) - (place >> _PAGE_BITS), 21)
        bits, mask = (pages & 3) << 29 | (pages >> 2) << 5, 3 << 29 | 0x7FFFF << 5
    else:
        bits, mask = field(target % _PAGE_BYTES, _PAGE_BITS + 1, _LOW_BITS_SHIFTS[kind]) << 10, 0xFFF << 10
    _WORD.pack_into(code, place, _WORD.unpack_from(code, place)[0] & ~mask | bits)
