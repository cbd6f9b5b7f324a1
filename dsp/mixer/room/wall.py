"""Tells loudspeakers from a wall, when only the presenter's voice has shown them. Audio thread.

Both bring the voice back a little later, but only what comes from loudspeakers follows our gain. So the echo is weighed
again once the gain has been held back. If it has not fallen, the gain is let up by a step for a second opinion: to take
loudspeakers for a wall would let them howl. After a wall's echo, only a stronger one counts.
"""

from talkover.dsp.native.fastmath import gain_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

DECIDED, HELD_BACK, LET_UP = 0, 1, 2
STEP_DB, TELLING_DB = 6.0, 4.0
FOLLOWS = 0.45  # of the gain's move, in decibels: an echo that moves by less is a wall's
GLIMPSED, MEASURED = 0.3, 0.6  # of the finder's memory
STRONGER = 1.6
FORGETTING_S = 60.0  # of talk


class Wall(Record):
    trial: int
    last_gain_db: float  # before this part of the trial, as is the next
    last_strength: float
    blocks: int  # of talk within it
    gain_db: float  # their mean
    strength: float  # of an echo that has turned out to be a wall's


@kernel
def start_trial(wall: Wall, trial: int, gain_db: float, strength: float) -> None:
    """The finder must start its measurement again."""
    wall.trial, wall.last_gain_db, wall.last_strength, wall.blocks = trial, gain_db, strength, 0


@kernel
def weigh_echo(wall: Wall, gain_db: float, strength: float, memory: float) -> bool:
    """For a block of talk. True when a part of the trial ends with an echo that has not followed the gain."""
    wall.blocks += 1
    wall.gain_db += (gain_db - wall.gain_db) / wall.blocks
    moved_db = wall.gain_db - wall.last_gain_db
    if abs(moved_db) < TELLING_DB or memory < GLIMPSED:
        return False
    follows = (strength > wall.last_strength * gain_of(FOLLOWS * moved_db)) == (moved_db > 0)
    if follows and (memory > MEASURED or wall.trial == LET_UP):  # the room may be about to ring
        wall.trial = DECIDED
    return not follows and memory > MEASURED


@kernel
def follow_wall(wall: Wall, strength: float, seconds: float) -> None:
    wall.strength += min(strength - wall.strength, 0.0) * seconds / FORGETTING_S


@kernel
def outdoes_wall(wall: Wall, strength: float) -> bool:
    return strength > STRONGER * wall.strength
