"""Turns one ELF object into an image, so that a live install needs no linker.

It knows the relocations of position-independent code in the small model, as the x86-64 psABI and Arm's ELF for the
64-bit Architecture define them.
"""

import io
import struct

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
_LOW_BITS_SHIFTS = {
    "R_AARCH64_ADD_ABS_LO12_NC": 0,
    "R_AARCH64_LDST8_ABS_LO12_NC": 0,
    "R_AARCH64_LDST16_ABS_LO12_NC": 1,
    "R_AARCH64_LDST32_ABS_LO12_NC": 2,
    "R_AARCH64_LDST64_ABS_LO12_NC": 3,
    "R_AARCH64_LD64_GOT_LO12_NC": 3,
    "R_AARCH64_LDST128_ABS_LO12_NC": 4,
}
_UNNAMED_IN_ELFTOOLS = {299: "R_AARCH64_LDST128_ABS_LO12_NC"}
_INSTRUCTION = struct.Struct("<I")


def link_image(elf_object: bytes, entry_symbol: str) -> Image:
    elf = ELFFile(io.BytesIO(elf_object))
    code, imports = bytearray(), []

    def append(data: bytes, alignment: int) -> int:
        code.extend(bytes(-len(code) % max(alignment, 1)) + data)
        return len(code) - len(data)

    sections = {
        index: append(section.data(), section["sh_addralign"])
        for index, section in enumerate(elf.iter_sections())
        if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section.name != ".eh_frame"
    }
    symbols = list(elf.get_section_by_name(".symtab").iter_symbols())  # type: ignore[union-attr]
    places, stub = {}, _STUBS[elf["e_machine"]]
    for index, symbol in enumerate(symbols):
        if symbol["st_shndx"] in sections:
            places[index] = sections[symbol["st_shndx"]] + symbol["st_value"]
        elif symbol["st_shndx"] == "SHN_UNDEF" and symbol.name:
            places[index] = append(stub + bytes(ADDRESS.size), 16)
            imports.append((places[index] + len(stub), symbol.name))

    for table in elf.iter_sections("SHT_RELA"):
        for relocation in table.iter_relocations() if table["sh_info"] in sections else ():  # type: ignore[attr-defined]
            kind = _UNNAMED_IN_ELFTOOLS.get(number := relocation["r_info_type"]) or describe_reloc_type(number, elf)
            place = sections[table["sh_info"]] + relocation["r_offset"]
            target = places[relocation["r_info_sym"]] + relocation["r_addend"]
            if "GOT" in kind:  # only imports are reached through the table of addresses
                target += len(stub)
            if kind in ("R_X86_64_64", "R_AARCH64_ABS64"):
                ADDRESS.pack_into(code, place, target)
                imports.append((place, OWN_START))
            else:
                _relocate(code, kind, place, target)
    start = next(places[index] for index, symbol in enumerate(symbols) if symbol.name == entry_symbol)
    return Image(bytes(code), start, imports)


def _relocate(code: bytearray, kind: str, place: int, target: int) -> None:
    if kind.endswith(("_PC32", "_PLT32", "_GOTPCREL", "_GOTPCRELX", "_PREL32")):
        struct.pack_into("<i", code, place, target - place)
        return
    if kind in ("R_AARCH64_CALL26", "R_AARCH64_JUMP26"):
        bits = (target - place >> 2) % (1 << 26)
    elif kind in ("R_AARCH64_ADR_PREL_PG_HI21", "R_AARCH64_ADR_GOT_PAGE"):
        pages = ((target >> _PAGE_BITS) - (place >> _PAGE_BITS)) % (1 << 21)
        bits = (pages & 3) << 29 | (pages >> 2) << 5
    elif kind in _LOW_BITS_SHIFTS:
        bits = target % (1 << _PAGE_BITS) >> _LOW_BITS_SHIFTS[kind] << 10
    else:
        raise NotImplementedError(f"LLVM emitted a relocation of the kind {kind}")
    _INSTRUCTION.pack_into(code, place, _INSTRUCTION.unpack_from(code, place)[0] | bits)
