"""Learns a response from what the microphone hears, also while somebody talks. Audio thread.

A Kalman filter in the frequency domain (Enzner and Vary, 2006), in partitions (Kuech, Mabande and Enzner, 2014). Each
weight has a variance, which says how wrong it may still be. A bin learns as far as those variances can explain its
error; the rest is the presenter. So nothing has to decide who is talking.

Such a filter grows sure of itself, and would take a changed room for talk. But talk has nothing in common with the
predicted echo. When the error has, the weights are scaled to what still fits, and the rest becomes variance again.
"""

import math

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.mixer.room.response import (
    BINS,
    BLOCK_HOPS,
    CHANNELS,
    HIGHEST_BIN,
    LOWEST_BIN,
    PARTITIONS,
    ROWS,
    Blocks,
    Response,
    Spectrum,
    add_echo,
    clear,
    played_for,
    to_samples,
    to_spectrum,
)
from talkover.dsp.mixer.room.ring import Ring, read_ring
from talkover.dsp.mixer.room.slip import Slip, follow_slip, plan_turn
from talkover.dsp.native.fastmath import SILENT_POWER, clamp, power_db
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats

# How a room's energy is expected to be spread: a quarter comes directly, and the rest dies away by 60 dB in 0.5 s.
_DECAY = 10 ** (-6 * np.arange(PARTITIONS) * 0.0213 / 0.5)
SHARES = (0.75 * _DECAY / _DECAY.sum() + 0.25 * (np.arange(PARTITIONS) == 0)).astype(np.float32)

# In theory 1 and 0.5. That takes every frame as news, though frames overlap and notes are held, and so stops too soon.
STEP, SURENESS = float32(1.5), float32(0.3)
NOISE_KEPT = float32(0.3)  # from one block to the next: speech changes quickly
AGEING_PER_S = 0.004  # the share of a response that is expected to change
LEAST_SHARE = float32(0.1)  # of the expected energy, towards which even an empty weight's variance grows

FIT_MEMORY_S = 0.25
MISFIT, MISFIT_DEVIATIONS, MISFIT_DEVIATIONS_IN_TALK = 0.25, 5.0, 8.0  # a long vowel is like its own echo
ALARM_KEPT, ALARM_DEVIATIONS, ALARM_BIN = 0.4, 10.0, 430  # a quicker test, up to 10 kHz, that only holds the gain down
TRUSTED_SHARE = 10**-1.8  # gain that needs more than 18 dB of cancelling would turn any move into a scream
MOST_SCALE = 2.0
# With music to learn from, a misfit is no chance, and starting afresh is cheap. Most of the fit's memory is from before
# the change, so its scale is raised to a power, and the energy that is lost gives more variance than it had.
BOLD_POWER, BOLD_VARIANCE = 4, 2.0
SPREAD_BINS = 8

OVER_RESIDUE, OF_ECHO = float32(4), float32(0.01)  # the most that is taken for leftovers
METER_S = 1.0
LIKELY_RESIDUE = float32(0.25)  # the variances are for a whole frame, and on the safe side


class Fit(Record):
    """Sums over recent blocks, in which each bin has at most one vote."""

    shared: float  # between the error and the predicted echo
    echo: float
    chance: float  # the variance of `shared`, were the two unrelated


class Kalman(Record):
    variances: Floats = floats(ROWS, BINS)
    expected: float  # the coupling, as guessed before anything was learned
    fit: Fit
    alarm: Fit
    slip: Slip
    echo: Spectrum
    error: Spectrum  # and then the same, scaled for the update
    residue: Floats = floats(BINS)  # the power of echo that the variances expect to be left
    noise: Floats = floats(BINS)
    repeated: Floats = floats(BINS)  # the part of it that is a voice, times the blocks for which that repeats itself
    sureness: Floats = floats(BINS)
    energy: Floats = floats(BINS)  # of the mid's weights, over all partitions
    doubt: Floats = floats(BINS)  # their variance
    lost: Floats = floats(BINS)  # energy that turns into variance in this block
    fitting: float  # the share of the weights that still fits, by this block's test
    turn: Spectrum  # what they are multiplied by: a scale, and their slip
    own_share: float  # of the error: what the loudspeakers do not explain
    echo_power: float
    residue_power: float


@kernel
def _forget(fit: Fit) -> None:
    fit.shared = fit.echo = fit.chance = 0.0


@kernel
def _add_block(fit: Fit, kept: float, shared: float32, echo: float32, chance: float32) -> None:
    fit.shared, fit.echo = kept * fit.shared + float(shared), kept * fit.echo + float(echo)
    fit.chance = kept * kept * fit.chance + float(chance)


@kernel
def restart_kalman(kalman: Kalman, coupling: float) -> None:
    for row in range(ROWS):
        kalman.variances[row, :] = coupling * SHARES[row // CHANNELS]
    kalman.doubt[:] = kalman.expected = coupling
    kalman.noise[:] = kalman.energy[:] = 0
    kalman.echo_power = kalman.residue_power = kalman.slip.speed = 0.0
    _forget(kalman.fit)
    _forget(kalman.alarm)


@kernel
def expect_echo(kalman: Kalman, response: Response, bins: int, block_number: int, part: int, parts: int) -> None:
    """For a block that has ended, by the weights as they are now."""
    if part == 0:
        clear(kalman.echo)
        kalman.residue[:] = 0
    for row in range(part, ROWS, parts):
        add_echo(response, row, block_number, bins, kalman.echo)
        played, variances = played_for(response, row, block_number), kalman.variances[row]
        for k in range(bins):
            kalman.residue[k] += variances[k] * (played.re[k] * played.re[k] + played.im[k] * played.im[k])


@kernel
def find_error(kalman: Kalman, blocks: Blocks, heard: Ring, block_number: int) -> None:
    to_samples(blocks, kalman.echo)
    blocks.samples[: blocks.block] = 0
    to_spectrum(blocks, kalman.echo)
    read_ring(heard, (block_number + 1) * blocks.block, blocks.samples[blocks.block : 2 * blocks.block])
    to_spectrum(blocks, kalman.error)
    for k in range(blocks.bins):
        kalman.error.re[k] -= kalman.echo.re[k]
        kalman.error.im[k] -= kalman.echo.im[k]


@kernel
def _power(spectrum: Spectrum, k: int) -> float32:
    return spectrum.re[k] * spectrum.re[k] + spectrum.im[k] * spectrum.im[k]


@summing_kernel
def _watch_for_alarm(kalman: Kalman, bins: int) -> None:
    error, echo = kalman.error, kalman.echo
    shared = echoed = chance = float32(0)
    for k in range(LOWEST_BIN, min(ALARM_BIN, bins)):
        vote = float32(1) / (_power(error, k) + _power(echo, k) + SILENT_POWER)
        shared += vote * (error.re[k] * echo.re[k] + error.im[k] * echo.im[k])
        echoed += vote * _power(echo, k)
        chance += (vote * _power(error, k)) * (vote * _power(echo, k))
    _add_block(kalman.alarm, ALARM_KEPT, shared, echoed, chance)


@kernel
def suspected_share(kalman: Kalman) -> float:
    """Of the response's energy, besides its variance. After a move both the new echo and the old estimate are left."""
    alarm = kalman.alarm
    misfits = -alarm.shared > max(MISFIT * alarm.echo, ALARM_DEVIATIONS * math.sqrt(alarm.chance), 1.0)
    return 2.0 if misfits else TRUSTED_SHARE


@summing_kernel
def weigh_error(kalman: Kalman, geometry: Geometry, bins: int, repeats: float) -> None:
    """Follows the noise, the fit and the meters. `repeats` is the blocks for which the noise says nothing new."""
    error, echo = kalman.error, kalman.echo
    for k in range(bins):
        kalman.noise[k] += (float32(1) - NOISE_KEPT) * (_power(error, k) - kalman.noise[k])
        kalman.repeated[k] = float32(repeats) * max(kalman.noise[k] - kalman.residue[k], float32(0))
    shared = echoed = chance = own = heard = left = removed = float32(0)
    for k in range(LOWEST_BIN, min(HIGHEST_BIN, bins)):
        error_power, echo_power = _power(error, k), _power(echo, k)
        vote = float32(1) / (kalman.noise[k] + echo_power + SILENT_POWER)
        shared += vote * (error.re[k] * echo.re[k] + error.im[k] * echo.im[k])
        echoed += vote * echo_power
        chance += vote * (error_power + kalman.repeated[k]) * (vote * echo_power)
        own += max(error_power - OVER_RESIDUE * (kalman.residue[k] + OF_ECHO * echo_power), float32(0))
        heard += error_power
        left += min(LIKELY_RESIDUE * kalman.residue[k], kalman.noise[k])
        removed += echo_power
    block_s = BLOCK_HOPS * geometry.hop_s
    _add_block(kalman.fit, math.exp(-block_s / FIT_MEMORY_S), shared, echoed, chance)
    _watch_for_alarm(kalman, bins)
    kalman.own_share = float(own / (heard + SILENT_POWER))
    kalman.echo_power += (float(removed) - kalman.echo_power) * block_s / METER_S
    kalman.residue_power += (float(left) - kalman.residue_power) * block_s / METER_S


@kernel
def _doubt_the_room(kalman: Kalman, bins: int, bold: bool) -> float:
    """The scale for the weights."""
    fit = kalman.fit
    kalman.fitting = clamp(1 + fit.shared / fit.echo, 0.0, MOST_SCALE)
    scale = min(kalman.fitting**BOLD_POWER, kalman.fitting) if bold else kalman.fitting
    kalman.slip.steps = 0.0
    _forget(fit)
    lost_share = (BOLD_VARIANCE if bold else 1.0) * (1 - scale**2 if scale < 1 else (scale - 1) ** 2)
    for k in range(bins):
        around = kalman.energy[max(k - SPREAD_BINS, 0) : min(k + SPREAD_BINS + 1, bins)]
        kalman.lost[k] = lost_share * around.mean()
    clear(kalman.error)
    kalman.sureness[:] = 0
    return scale


@kernel
def plan_update(kalman: Kalman, bins: int, in_music: bool) -> None:
    fit, kalman.fitting, scale = kalman.fit, 1.0, 1.0
    kalman.lost[:] = 0
    deviations = MISFIT_DEVIATIONS if in_music else MISFIT_DEVIATIONS_IN_TALK
    if abs(fit.shared) > max(MISFIT * fit.echo, deviations * math.sqrt(fit.chance), 1.0):
        scale = _doubt_the_room(kalman, bins, in_music)
    else:
        follow_slip(kalman.slip, kalman.error, kalman.echo, kalman.noise, bins)
        for k in range(bins):
            share = float32(1) / (
                kalman.residue[k] + float32(2) * (kalman.noise[k] + kalman.repeated[k]) + SILENT_POWER
            )
            kalman.error.re[k] *= STEP * share
            kalman.error.im[k] *= STEP * share
            kalman.sureness[k] = SURENESS * share
    plan_turn(kalman.slip, scale, bins, kalman.turn)
    kalman.energy[:] = kalman.doubt[:] = 0


@kernel
def update_row(kalman: Kalman, response: Response, geometry: Geometry, bins: int, block_number: int, row: int) -> None:
    weights, variances, error = response.weights[row], kalman.variances[row], kalman.error
    played, share = played_for(response, row, block_number), SHARES[row // CHANNELS]
    ageing, turn = float32(AGEING_PER_S * BLOCK_HOPS * geometry.hop_s), kalman.turn
    least = LEAST_SHARE * share * float32(kalman.expected)
    for k in range(bins):
        real = error.re[k] * played.re[k] + error.im[k] * played.im[k]
        imag = error.im[k] * played.re[k] - error.re[k] * played.im[k]
        real, imag = weights.re[k] + variances[k] * real, weights.im[k] + variances[k] * imag
        weights.re[k], weights.im[k] = turn.re[k] * real - turn.im[k] * imag, turn.re[k] * imag + turn.im[k] * real
    for k in range(bins):
        variance = variances[k] * (float32(1) - kalman.sureness[k] * _power(played, k) * variances[k])
        variances[k] = variance + ageing * (_power(weights, k) + least - variance) + share * kalman.lost[k]
    for k in range(bins if row % CHANNELS == 0 else 0):
        kalman.energy[k] += _power(weights, k)
        kalman.doubt[k] += variances[k]


@kernel
def removed_db(kalman: Kalman) -> float:
    return float(power_db(1 + kalman.echo_power / (kalman.residue_power + float(SILENT_POWER))))


@summing_kernel
def mean_over_speech(powers: Floats, bins: int) -> float:
    total, last = float32(0), min(HIGHEST_BIN, bins)
    for k in range(LOWEST_BIN, last):
        total += powers[k]
    return float(total / (last - LOWEST_BIN))
