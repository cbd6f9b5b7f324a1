"""Damaged OSC packets, for the flood benchmark and for the fuzz tests."""

import random
import struct
from collections.abc import Iterator

from talkover.realtime.control.osc.packets import Message, encode

_AWKWARD = (
    *(struct.pack(">i", size) for size in (-4, -1, 0, 1, 3, 2**31 - 1)),
    *(struct.pack(">f", float(word)) for word in ("nan", "inf", "-inf")),
    *(b"\xff\xfe\xc0\x80", b"#bundle\0", b",[[[", b",b\0\0", b"*?*?", b"{,,}", b"[!-]", b"////"),
)


def bundle(*elements: bytes) -> bytes:
    """Its time tag lies far in the future."""
    return b"#bundle\0" + b"\xf0" * 8 + b"".join(struct.pack(">i", len(one)) + one for one in elements)


def damaged_packets(seed: int) -> Iterator[bytes]:
    """Without end. Some are still well formed, with a strange address or value."""
    chance = random.Random(seed)
    messages = [
        encode(Message(address, arguments))
        for address in ("/mixer/depth", "/mixer/method", "/mic/mute/toggle", "/in/gain/fader", "/m*/{lift,d?pth}")
        for arguments in ((), (0.5,), (3,), (2**40,), (True,), ("6 dB",), ("\N{SNOWMAN}", 1, 2.0))
    ]
    while True:
        packet = chance.choice(messages)
        while chance.random() < 0.4:
            packet = bundle(packet, *chance.sample(messages, chance.randrange(2)))
        for _ in range(chance.randint(1, 3)):
            packet = _damage(packet, chance)
        yield packet


def _damage(packet: bytes, chance: random.Random) -> bytes:
    at = chance.randint(0, len(packet))
    word = at - at % 4
    return chance.choice(
        (
            packet[:at],
            packet[:at] + packet[at + 1 :],
            packet[:at] + chance.randbytes(1) + packet[at + 1 :],
            packet[:word] + chance.choice(_AWKWARD) + packet[word + 4 :],
            packet[:word] + chance.choice(_AWKWARD) + packet[word:],
            packet + chance.randbytes(chance.randint(1, 8)),
        )
    )
