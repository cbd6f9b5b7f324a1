"""The way from the output to one microphone, as a long filter that runs with no delay. Audio thread.

It is cut into partitions of one block each, which are applied as spectra by overlap-save. The sound that is about to
come back was played at least `delay` samples ago. So the echo is worked out ahead of the microphone, a stride at a
time, from a frame whose end is still empty. Only the first two partitions need such fresh samples; the sum of the
others is made during the block before.
"""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.geometry import HOPS_PER_WINDOW, MAX_WINDOW, Geometry
from talkover.dsp.mixer.room.ring import Ring, read_ring
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.fft import Transform, forward, inverse, set_up_transform
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats, records

BLOCK_HOPS = HOPS_PER_WINDOW  # so a block is `geometry.window` samples, or 21 ms
PARTITIONS = 14  # 0.3 s
FRESH_PARTITIONS = 2
CHANNELS = 2  # mid and side
ROWS = PARTITIONS * CHANNELS
KEPT_BLOCKS = PARTITIONS + 1  # learning is one block behind
BINS = 1040  # up to 24 kHz, and padded so that every row is aligned
LOWEST_BIN, HIGHEST_BIN = 8, 214  # of speech: 200 Hz to 5 kHz


class Spectrum(Record):
    """The parts lie apart, so that loops over them vectorise."""

    re: Floats = floats(BINS)
    im: Floats = floats(BINS)


class Blocks(Record):
    """The transform of two blocks, and working space that all microphones share."""

    transform: Transform
    block: int
    bins: int
    total: Spectrum
    samples: Floats = floats(2 * MAX_WINDOW)
    spectrum: Complexes = complexes(MAX_WINDOW + 1)


class Response(Record):
    delay: int  # samples before the first tap
    stride: int
    weights: Sequence[Spectrum] = records(Spectrum, ROWS)  # a row for each channel of each partition
    played: Sequence[Spectrum] = records(Spectrum, KEPT_BLOCKS * CHANNELS)
    tails: Sequence[Spectrum] = records(Spectrum, 2)  # for even and odd blocks
    echo: Floats = floats(MAX_WINDOW)  # in the running block


def set_up_blocks(blocks: Blocks, geometry: Geometry) -> None:
    blocks.block, blocks.bins = geometry.window, min(geometry.window + 1, BINS)
    set_up_transform(blocks.transform, 2 * geometry.window)


@kernel
def clear(spectrum: Spectrum) -> None:
    spectrum.re[:] = spectrum.im[:] = 0


@kernel
def to_spectrum(blocks: Blocks, spectrum: Spectrum) -> None:
    """From `blocks.samples`."""
    forward(blocks.transform, blocks.samples, blocks.spectrum)
    for k in range(blocks.bins):
        spectrum.re[k], spectrum.im[k] = blocks.spectrum[k].real, blocks.spectrum[k].imag


@kernel
def to_samples(blocks: Blocks, spectrum: Spectrum) -> None:
    """To `blocks.samples`."""
    scale = float32(0.5 / blocks.block)
    for k in range(blocks.bins):
        blocks.spectrum[k] = complex(scale * spectrum.re[k], scale * spectrum.im[k])
    blocks.spectrum[blocks.bins : blocks.block + 1] = 0
    inverse(blocks.transform, blocks.spectrum, blocks.samples)


@kernel
def restart_response(response: Response, geometry: Geometry, delay: int) -> None:
    """`delay` is half a hop or more. A longer one allows longer strides, which are cheaper."""
    response.delay, response.stride = delay, geometry.hop // 2
    while 2 * response.stride <= min(delay, geometry.window):
        response.stride *= 2
    for spectrum in response.weights:
        clear(spectrum)
    for spectrum in response.played:
        clear(spectrum)
    for spectrum in response.tails:
        clear(spectrum)
    response.echo[:] = 0


@kernel
def played_for(response: Response, row: int, block_number: int) -> Spectrum:
    """What a row of weights acts on in that block."""
    return response.played[(block_number - row // CHANNELS) % KEPT_BLOCKS * CHANNELS + row % CHANNELS]


@kernel
def add_echo(response: Response, row: int, block_number: int, bins: int, total: Spectrum) -> None:
    weights, played = response.weights[row], played_for(response, row, block_number)
    for k in range(bins):
        total.re[k] += weights.re[k] * played.re[k] - weights.im[k] * played.im[k]
        total.im[k] += weights.re[k] * played.im[k] + weights.im[k] * played.re[k]


@kernel
def predict_stride(response: Response, blocks: Blocks, mid: Ring, side: Ring, now: int) -> None:
    """Fill `response.echo` for one stride from `now`, out of the rings of what was played."""
    block_number, start = divmod(now, blocks.block)
    known = blocks.block + start + response.stride
    for channel in range(CHANNELS):
        read_ring(side if channel else mid, now + response.stride - response.delay, blocks.samples[:known])
        blocks.samples[known : 2 * blocks.block] = 0
        to_spectrum(blocks, played_for(response, channel, block_number))
    copy(response.tails[block_number % 2].re, blocks.total.re)
    copy(response.tails[block_number % 2].im, blocks.total.im)
    for row in range(FRESH_PARTITIONS * CHANNELS):
        add_echo(response, row, block_number, blocks.bins, blocks.total)
    to_samples(blocks, blocks.total)
    copy(blocks.samples[known - response.stride : known], response.echo[start:])


@kernel
def sum_tail(response: Response, blocks: Blocks, block_number: int, part: int, parts: int) -> None:
    """One part of the work for a block that has yet to start."""
    tail, first = response.tails[block_number % 2], FRESH_PARTITIONS * CHANNELS
    if part == 0:
        clear(tail)
    for row in range(first + part, ROWS, parts):
        add_echo(response, row, block_number, blocks.bins, tail)


@kernel
def constrain(response: Response, blocks: Blocks, row: int) -> None:
    """Learning spills a partition over the second half of its frame, where it would wrap around."""
    to_samples(blocks, response.weights[row])
    blocks.samples[blocks.block : 2 * blocks.block] = 0
    to_spectrum(blocks, response.weights[row])
