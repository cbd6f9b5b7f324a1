"""What Mackie Control adds to plain messages: encoders with rings of lamps, and faders that feel a touch."""

from talkover.realtime.control.midi.controls import BEND, CC, NOTE, Control

ENCODERS = range(16, 24)  # each message counts clicks: from 1 clockwise, and from 65 the other way
FIRST_RING, RING_LAMPS = 48, 11
RING_AS_BAR = 0x20  # lit from the left
TOUCHES = range(104, 113)  # a note for each fader, down while a finger is on it


def is_encoder(control: Control) -> bool:
    return control.kind == CC and control.channel == 1 and control.number in ENCODERS


def is_touch(control: Control) -> bool:
    return control.kind == NOTE and control.channel == 1 and control.number in TOUCHES


def touch_of(fader: Control) -> Control | None:
    has_one = fader.kind == BEND and fader.channel <= len(TOUCHES)
    return Control(NOTE, TOUCHES[fader.channel - 1]) if has_one else None


def ring_message(encoder: Control, share: float | None) -> bytes:
    lamps = 0 if share is None else RING_AS_BAR + 1 + round(share * (RING_LAMPS - 1))
    return Control(CC, FIRST_RING + ENCODERS.index(encoder.number)).message(lamps)
