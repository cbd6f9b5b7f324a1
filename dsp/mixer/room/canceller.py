"""One microphone's canceller: when it runs, what it does in each turn, and what it takes away. Audio thread."""

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.mixer.room.finder import (
    ACROSS_THE_TABLE_LAGS,
    FRAME_HOPS,
    Finder,
    forget_votes,
    found_delay,
    guess_coupling,
    hears_music,
    peak_strength,
    still_hears,
)
from talkover.dsp.mixer.room.kalman import (
    Kalman,
    expect_echo,
    find_error,
    mean_over_speech,
    plan_update,
    removed_db,
    restart_kalman,
    suspected_share,
    update_row,
    weigh_error,
)
from talkover.dsp.mixer.room.response import (
    BLOCK_HOPS,
    CHANNELS,
    ROWS,
    Blocks,
    Response,
    constrain,
    restart_response,
    sum_tail,
)
from talkover.dsp.mixer.room.ring import Ring, set_up_ring, write_ring
from talkover.dsp.mixer.room.suppressor import Suppressor, set_up_suppressor
from talkover.dsp.mixer.room.wall import STEP_TO_S, Wall, count_loss, follow_talk, outdoes_wall, start_trial
from talkover.dsp.native.fastmath import SILENT_POWER, peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

# A block's work, in turns of about equal length. Each name is the first turn of its job.
EXPECT, COMPARE, PLAN, UPDATE, CONSTRAIN, SUM_TAIL, TURNS = 0, 3, 4, 5, 10, 14, 16

LEEWAY_HOPS = 1  # the filter starts this long before the first sound, so the microphone may come 1.8 m nearer
REACH_BLOCKS = 3  # and if the strongest sound comes later than this in it, it starts again
ASSUMED_COUPLING = 0.05  # until it is measured, with `mics.speakers = on`

LEAST_PATIENCE_S, MOST_PATIENCE_S = 2.5, 30.0  # of sound in which the finder has no sign of the loudspeakers
GLIMPSED, MEASURED = 0.3, 0.6  # of the finder's memory
PROVEN_DB = 12.0  # a filter that removes this much needs no finder to show that there are loudspeakers
PROMISING_DB = 1.0  # and one that removes this much of a song is given more time
LOST_SHARE = 0.5
# Our own voice is in what we play, and a vowel repeats itself: so many blocks are one lesson. Music is always news.
VOWEL_BLOCKS, VOWEL_BLOCKS_IN_MUSIC = 5.0, 1.0
LARGEST_ECHO = 1e3
NOISE_PEAK = 0.01  # -40 dBFS
MISSED_S = 20.0  # for so long after the echo is lost, the finder is keener: talk alone shows it only faintly
OWN_SHARE, OWN_HOLD_S = 0.5, 0.5


class Canceller(Record):
    finder: Finder
    response: Response
    kalman: Kalman
    wall: Wall
    suppressor: Suppressor
    running: bool
    wanted: bool  # while it is not, it fades out and stops
    found: bool  # by the finder, and not only assumed
    subtracting: bool  # in this half hop
    learning: bool  # in this block
    proven: bool
    talk: float  # 1 while its own presenter speaks on air
    whole: float  # the coupling: the power that reaches the microphone for each unit that is played
    left: float  # what may be left of it after cancelling
    suspected_s: float  # for how much longer a first sign of loudspeakers holds the gain down
    patience_s: float
    since_own_s: float  # since the microphone held more than loudspeakers
    silent_samples: int  # of digital silence, up to the last half hop
    sounding_samples: int  # since then
    faint_samples: int  # since it was last louder than a room's noise
    last_echo: float
    wet: Ramp
    fresh: Floats = floats(MAX_HOP)  # the running hop
    echo: Floats = floats(MAX_HOP // 2)
    ring: Ring


def set_up_canceller(canceller: Canceller, geometry: Geometry) -> None:
    set_up_ring(canceller.ring, geometry, 2 * BLOCK_HOPS)
    set_up_suppressor(canceller.suppressor, geometry)
    set_up_ramp(canceller.wet, geometry)
    canceller.wet.started = True


@kernel
def keep_heard(canceller: Canceller, now: int, samples: Floats) -> None:
    """The half hop before `now`."""
    write_ring(canceller.ring, now, samples)
    peak = peak_of(samples)
    silent = peak == 0
    canceller.faint_samples = canceller.faint_samples + len(samples) if peak < NOISE_PEAK else 0
    canceller.silent_samples = canceller.silent_samples + len(samples) if silent else 0
    canceller.sounding_samples = 0 if silent else canceller.sounding_samples + len(samples)


@kernel
def _start(canceller: Canceller, geometry: Geometry, first_sound: int, coupling: float) -> None:
    restart_response(canceller.response, geometry, max(first_sound - LEEWAY_HOPS * geometry.hop, geometry.hop // 2))
    restart_kalman(canceller.kalman, coupling)
    canceller.running = canceller.wanted = True
    canceller.patience_s, canceller.proven = LEAST_PATIENCE_S, False
    canceller.since_own_s, canceller.whole, canceller.left = 2 * OWN_HOLD_S, 0.0, coupling


@kernel
def is_near(canceller: Canceller, geometry: Geometry) -> bool:
    """Whether its echo comes so soon that it may have come through the air alone."""
    return canceller.response.delay < ACROSS_THE_TABLE_LAGS * FRAME_HOPS * geometry.hop


@kernel
def review(canceller: Canceller, geometry: Geometry, forced: bool, tested: bool) -> None:
    """Between blocks. `tested` says that this one had a sound in which loudspeakers should have shown."""
    finder, block_s = canceller.finder, BLOCK_HOPS * geometry.hop_s
    wall, strength, by_voice = canceller.wall, peak_strength(finder), not hears_music(finder)
    if canceller.talk > 0 and by_voice:
        follow_talk(wall, strength, finder.weight > GLIMPSED, block_s)
    if wall.on_trial and wall.trial_s < STEP_TO_S and finder.weight > MEASURED:
        finder.known_delay = finder.steady_delay  # a room that rang may have been found by one of its later echoes
    found = found_delay(finder) if not by_voice or outdoes_wall(wall, strength) else 0
    in_reach = 0 <= finder.known_delay - canceller.response.delay <= REACH_BLOCKS * geometry.window
    if found >= geometry.hop // 2 and not (canceller.wanted and in_reach):
        _start(canceller, geometry, found, guess_coupling(finder))
        start_trial(wall, strength)
        forget_votes(finder)
        canceller.found = True
    elif forced and not canceller.wanted:
        _start(canceller, geometry, (1 + LEEWAY_HOPS) * geometry.hop, ASSUMED_COUPLING)
        canceller.found = False
    elif canceller.wanted and (canceller.proven or (in_reach and (found > 0 or still_hears(finder, geometry)))):
        canceller.found |= found > 0 or canceller.proven
        canceller.patience_s = min(canceller.patience_s + block_s, MOST_PATIENCE_S)
    elif canceller.wanted and tested and (by_voice or removed_db(canceller.kalman) < PROMISING_DB):
        canceller.patience_s = max(canceller.patience_s - block_s, 0.0)
        canceller.wanted = forced or canceller.patience_s > 0
    wall.on_trial &= canceller.wanted and by_voice and is_near(canceller, geometry) and not forced


@kernel
def _plan(canceller: Canceller, blocks: Blocks, geometry: Geometry) -> None:
    kalman, in_music = canceller.kalman, hears_music(canceller.finder)
    vowel_blocks = VOWEL_BLOCKS_IN_MUSIC if in_music else VOWEL_BLOCKS
    weigh_error(kalman, geometry, blocks.bins, canceller.talk * vowel_blocks)
    canceller.proven = removed_db(kalman) > PROVEN_DB
    canceller.since_own_s = 0.0 if kalman.own_share > OWN_SHARE else canceller.since_own_s + BLOCK_HOPS * geometry.hop_s
    canceller.whole = mean_over_speech(kalman.energy, blocks.bins)
    underrated = max(canceller.whole / (kalman.expected + float(SILENT_POWER)), 1.0)  # as are the bins not learned yet
    doubt = underrated * mean_over_speech(kalman.doubt, blocks.bins)
    canceller.left = doubt + suspected_share(kalman) * canceller.whole
    if canceller.learning:
        plan_update(kalman, blocks.bins, in_music)
        if kalman.fitting < LOST_SHARE:  # the microphone has moved, or the loudspeakers are off: the finder must tell
            forget_votes(canceller.finder)
            kalman.echo_power, canceller.proven, canceller.finder.missed_s = 0.0, False, MISSED_S
            canceller.patience_s = min(canceller.patience_s, LEAST_PATIENCE_S)
            if count_loss(canceller.wall):
                canceller.wanted = canceller.found = False


@kernel
def take_turn(canceller: Canceller, blocks: Blocks, geometry: Geometry, block_number: int, turn: int) -> None:
    """Learns from the block before the running one, and prepares the block after it."""
    kalman, response, ended = canceller.kalman, canceller.response, block_number - 1
    if turn < COMPARE:
        expect_echo(kalman, response, blocks.bins, ended, turn - EXPECT, COMPARE - EXPECT)
    elif turn == COMPARE:
        find_error(kalman, blocks, canceller.ring, ended)
    elif turn == PLAN:
        _plan(canceller, blocks, geometry)
    elif turn < CONSTRAIN:
        for row in range(turn - UPDATE, ROWS if canceller.learning else 0, CONSTRAIN - UPDATE):
            update_row(kalman, response, geometry, blocks.bins, ended, row)
    elif turn < CONSTRAIN + CHANNELS:  # the first partition every time, since its frame has an empty end
        constrain(response, blocks, turn - CONSTRAIN)
    elif turn < SUM_TAIL:
        constrain(response, blocks, CHANNELS + (block_number * CHANNELS + turn % CHANNELS) % (ROWS - CHANNELS))
    else:
        sum_tail(response, blocks, block_number + 1, turn - SUM_TAIL, TURNS - SUM_TAIL)


@kernel
def fade_echo(canceller: Canceller, geometry: Geometry, now: int, audible: bool) -> None:
    """Fill `canceller.echo` for the half hop from `now`. A microphone in digital silence is left silent."""
    count, wet = geometry.hop // 2, canceller.wet
    glide(wet, 1.0 if audible and canceller.wanted and canceller.silent_samples == 0 else 0.0, count)
    predicted, last = canceller.response.echo[now % geometry.window :], float32(canceller.last_echo)
    for n in range(count):
        last = predicted[n] + float32(canceller.ring.pole) * last  # undoes the rings' emphasis
        canceller.echo[n] = wet.values[n] * last
    if not abs(last) < LARGEST_ECHO:  # no input is known to cause this, but the node's guard cannot see samples
        canceller.echo[:] = 0
        canceller.wanted, wet.lead, wet.value = False, 0.0, 0.0
        forget_votes(canceller.finder)
    canceller.running = canceller.wanted or wet.value > 0 or canceller.suppressor.gain.value < 1
    canceller.last_echo = float(last) if canceller.running else 0.0
