"""Tells loudspeakers from a wall, when only the presenter's voice has shown them. Audio thread.

Both bring the voice back a little later, but only what comes from loudspeakers follows our gain. A wall's echo stays as
it is, so the filter that has learned it keeps losing it as the gain rises. To bring that about, the gain is let up by a
step for a second. After a wall's echo, only a stronger one counts.
"""

from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

STEP_DB = 6.0  # half of the margin against ringing
STEP_FROM_S, STEP_TO_S, TRIAL_S = 0.9, 1.9, 10.0  # of talk
TELLING_LOSSES = 2  # one may be a microphone that was moved
STRONGER = 1.6
FORGETTING_S = 60.0  # of talk


class Wall(Record):
    on_trial: bool
    trial_s: float
    losses: int
    trial_strength: float  # the echo's, by the finder
    strength: float  # of an echo that has turned out to be a wall's


@kernel
def start_trial(wall: Wall, strength: float) -> None:
    wall.on_trial, wall.trial_s, wall.losses, wall.trial_strength = True, 0.0, 0, strength


@kernel
def follow_talk(wall: Wall, strength: float, measured: bool, seconds: float) -> None:
    wall.trial_s += seconds
    wall.on_trial &= wall.trial_s < TRIAL_S
    if measured:
        wall.trial_strength += (strength - wall.trial_strength) * seconds / STEP_FROM_S
        wall.strength += min(strength - wall.strength, 0.0) * seconds / FORGETTING_S


@kernel
def step_db(wall: Wall) -> float:
    return STEP_DB if wall.on_trial and STEP_FROM_S < wall.trial_s < STEP_TO_S else 0.0


@kernel
def count_loss(wall: Wall) -> bool:
    """True if it proves a wall. A filter that has only just started may lose any echo."""
    wall.losses += wall.trial_s > STEP_FROM_S
    if wall.on_trial and wall.losses == TELLING_LOSSES:
        wall.on_trial, wall.strength = False, wall.trial_strength
        return True
    return False


@kernel
def outdoes_wall(wall: Wall, strength: float) -> bool:
    return strength > STRONGER * wall.strength
