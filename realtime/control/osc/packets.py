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
LONGEST_ADDRESS = 128

Argument = bool | int | float | str

_BUNDLE, _BUNDLE_HEADER_BYTES = b"#bundle\0", 16
_ADDRESS = re.compile(rb"/[ -~]{0,%d}" % (LONGEST_ADDRESS - 1))
_ARGUMENT_BYTES = {**dict.fromkeys("ifrcm", 4), **dict.fromkeys("hdt", 8), **dict.fromkeys("TFN[]", 0)}
_UNUSABLE = {"b": "a blob", "r": "a colour", "c": "a character", "m": "MIDI", "t": "a time tag", "[": "an array"}
_SYNONYMS = bytes.maketrans(b"SI", b"sT")  # a symbol is a string, and an impulse is a press


class MalformedError(ValueError):
    pass


class Message(NamedTuple):
    address: str
    arguments: tuple[Argument, ...] = ()


class Unusable(NamedTuple):
    """A message that is whole, so that its neighbours in a bundle can be trusted, but that we cannot take."""

    address: str
    cause: str


def decode(packet: bytes) -> list[Message]:
    return [message for message in unpack(packet) if isinstance(message, Message)]


def unpack(packet: bytes) -> list[Message | Unusable]:
    """All of its messages, or none if it is damaged. Time tags are ignored: a controller's clock is seldom ours."""
    if len(packet) > LARGEST_PACKET_BYTES:
        raise MalformedError(f"it is over {LARGEST_PACKET_BYTES} bytes")
    return list(_unwrap(packet, depth=0))


def encode(message: Message) -> bytes:
    builder = OscMessageBuilder(message.address)
    for argument in message.arguments:
        builder.add_arg(argument)
    return builder.build().dgram


def _unwrap(packet: bytes, depth: int) -> Iterator[Message | Unusable]:
    if not packet.startswith(_BUNDLE):
        yield _message(packet, is_bundled=depth > 0)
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


def _message(packet: bytes, is_bundled: bool) -> Message | Unusable:
    """Text that we cannot read is taken for noise, unless a sound bundle shows that a controller sent it."""
    raw_address, tags_at = _string(packet, 0)
    address = raw_address[:LONGEST_ADDRESS].decode("ascii", "backslashreplace")
    if not _ADDRESS.fullmatch(raw_address):
        if is_bundled and address.startswith("/"):
            return Unusable(address, f"an address is up to {LONGEST_ADDRESS} characters of ASCII")
        raise MalformedError("it does not start with an address")
    if tags_at == len(packet):  # senders older than type tags
        return Message(address)
    tags, arguments_at = _string(packet, tags_at)
    if not tags.startswith(b","):
        raise MalformedError("it has no type tags")
    tags = tags.translate(_SYNONYMS)
    if cause := _why_unusable(packet, tags[1:].decode("latin-1"), arguments_at):
        return Unusable(address, cause)
    try:
        parsed = OscMessage(packet[:tags_at] + tags + packet[tags_at + len(tags) :])
    except (ParseError, UnicodeDecodeError) as error:
        if is_bundled:
            return Unusable(address, "its text is not UTF-8")
        raise MalformedError("a string is not UTF-8") from error
    return Message(parsed.address, tuple(argument for argument in parsed if argument is not None))


def _why_unusable(packet: bytes, tags: str, end: int) -> str:
    """Also checks that the arguments, which start at `end`, fill the packet."""
    if len(tags) > MOST_ARGUMENTS:
        return f"it has over {MOST_ARGUMENTS} arguments"
    for tag in tags:
        if tag == "s":
            end = _string(packet, end)[1]
        elif tag == "b":
            end += 4 + (int.from_bytes(packet[end : end + 4], "big") + 3) // 4 * 4
        elif tag in _ARGUMENT_BYTES:
            end += _ARGUMENT_BYTES[tag]
        else:
            return f"it has an argument of the unknown type {tag!a}"
    if end != len(packet):
        raise MalformedError("its arguments do not fit its length")
    kind = next((_UNUSABLE[tag] for tag in tags.replace("]", "[") if tag in _UNUSABLE), "")
    return kind and f"it has {kind}, and we take numbers, switches and text"
