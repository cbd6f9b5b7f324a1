"""Checks a datagram before python-osc's message codec sees it, and unwraps bundles.

python-osc's own bundle parser can loop for ever or sleep, and its codec pads a truncated number with zeros.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pythonosc.osc_message import OscMessage, ParseError
from pythonosc.osc_message_builder import OscMessageBuilder

LARGEST_PACKET_BYTES = 8192
DEEPEST_BUNDLE = 4
MOST_ARGUMENTS = 16

Argument = bool | int | float | str

_BUNDLE, _BUNDLE_HEADER_BYTES = b"#bundle\0", 16
_ADDRESS = re.compile(rb"/[ -~]{0,127}")
_ARGUMENT_BYTES = {"i": 4, "f": 4, "h": 8, "d": 8, "T": 0, "F": 0, "N": 0}
_SYNONYMS = bytes.maketrans(b"SI", b"sT")  # a symbol is a string, and an impulse is a press


class MalformedError(ValueError):
    pass


class Message(NamedTuple):
    address: str
    arguments: tuple[Argument, ...] = ()


def decode(packet: bytes) -> list[Message]:
    """All of its messages, or none. Time tags are ignored: a controller's clock is seldom ours."""
    if len(packet) > LARGEST_PACKET_BYTES:
        raise MalformedError(f"it is over {LARGEST_PACKET_BYTES} bytes")
    return list(_unwrap(packet, depth=0))


def encode(message: Message) -> bytes:
    builder = OscMessageBuilder(message.address)
    for argument in message.arguments:
        builder.add_arg(argument)
    return builder.build().dgram


def _unwrap(packet: bytes, depth: int) -> Iterator[Message]:
    if not packet.startswith(_BUNDLE):
        yield _message(packet)
        return
    if depth == DEEPEST_BUNDLE:
        raise MalformedError(f"its bundles are over {DEEPEST_BUNDLE} deep")
    end = _BUNDLE_HEADER_BYTES
    while end < len(packet):
        start = end + 4
        end = start + int.from_bytes(packet[end:start], "big")
        if end <= len(packet):
            yield from _unwrap(packet[start:end], depth + 1)
    if end != len(packet):
        raise MalformedError("a bundle is cut short")


def _string(packet: bytes, start: int) -> tuple[bytes, int]:
    """Its text, and where the next field starts."""
    stop = packet.find(0, start)
    if stop < 0:
        raise MalformedError("a string has no end")
    return packet[start:stop], stop + 4 - stop % 4


def _message(packet: bytes) -> Message:
    address, tags_at = _string(packet, 0)
    if not _ADDRESS.fullmatch(address):
        raise MalformedError("it does not start with an address")
    if tags_at == len(packet):  # senders older than type tags
        return Message(address.decode())
    tags, arguments_at = _string(packet, tags_at)
    if not tags.startswith(b",") or len(tags) > 1 + MOST_ARGUMENTS:
        raise MalformedError(f"it has no type tags, or over {MOST_ARGUMENTS}")
    tags, end = tags.translate(_SYNONYMS), arguments_at
    for tag in map(chr, tags[1:]):
        if tag != "s" and tag not in _ARGUMENT_BYTES:
            raise MalformedError(f"it has an argument of type {tag!r}")
        end = _string(packet, end)[1] if tag == "s" else end + _ARGUMENT_BYTES[tag]
    if end != len(packet):
        raise MalformedError("its arguments do not fit its length")
    try:
        parsed = OscMessage(packet[:tags_at] + tags + packet[tags_at + len(tags) :])
    except (ParseError, UnicodeDecodeError) as error:
        raise MalformedError("a string is not UTF-8") from error
    return Message(parsed.address, tuple(argument for argument in parsed if argument is not None))
