"""The zero-latency renderer: each hop's masks become FIR filters, and each fades into the next. Audio thread.

It computes what a filter *changes*, which the engine adds to the dry signal. A neutral mask is then a filter of no
taps: free, and bit-transparent.
"""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, MAX_HOP, Geometry
from talkover.dsp.core.hop import BUSES, MIC, MID, SIDE, Hop
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES, WIDE_LANES, add_scaled, load_wide_lanes, store_lanes, zero_wide_lanes
from talkover.dsp.native.records import Floats, Record, floats, records
from talkover.dsp.render.minimum_phase import MAX_TAPS, Designer, design, set_up_designer

NEGLIGIBLE_ENERGY = float32(1e-8)  # a tail 80 dB under the dry signal is not worth its multiplications

# A mask that has moved by under 0.1 dB waits a little for its filter: a still filter costs half of a fading one.
UNHEARD_MOVE = float32(0.012)
MOST_WAITING_HOPS = 8


class Filter(Record):
    length: int  # later taps are zero
    taps: Floats = floats(MAX_TAPS + WIDE_LANES)


class Crossfade(Record):
    leaving: Filter
    arriving: Filter
    waiting: Filter
    mask: Floats = floats(MAX_BINS)  # the one that `waiting` was made from
    waited_hops: int
    fading: bool
    hurried: bool  # a late mask is about the sound of this moment, so most of its fade comes early


class ZeroRenderer(Record):
    designer: Designer
    buses: Sequence[Crossfade] = records(Crossfade, BUSES)
    by_leaving: Floats = floats(MAX_HOP + 2 * WIDE_LANES)
    by_arriving: Floats = floats(MAX_HOP + 2 * WIDE_LANES)


def set_up_zero_renderer(renderer: ZeroRenderer, geometry: Geometry) -> None:
    set_up_designer(renderer.designer, geometry)


@kernel
def _same(first: Floats, second: Floats) -> bool:
    differences = 0
    for k in range(len(first)):
        differences += first[k] != second[k]
    return differences == 0


@kernel
def _is_due(crossfade: Crossfade, mask: Floats) -> bool:
    moves = 0
    for k in range(len(mask)):
        moves += abs(mask[k] - crossfade.mask[k]) > UNHEARD_MOVE * mask[k]
    crossfade.waited_hops += 1
    return moves > 0 or (crossfade.waited_hops > MOST_WAITING_HOPS and not _same(mask, crossfade.mask))


@kernel
def _copy_filter(source: Filter, target: Filter) -> None:
    copy(source.taps[: max(source.length, target.length)], target.taps)
    target.length = source.length


@kernel
def _drop_negligible_tail(fir: Filter, taps: int) -> None:
    length, energy = taps, float32(0)
    while length > 0:
        energy += fir.taps[length - 1] * fir.taps[length - 1]
        if energy > NEGLIGIBLE_ENERGY:
            break
        length -= 1
    fir.taps[length:taps] = 0
    fir.length = length


@kernel
def prepare_filter(renderer: ZeroRenderer, hop: Hop, bus: int) -> None:
    """The mid goes first: the side may share its filter."""
    crossfade, mask = renderer.buses[bus], hop.mask[bus, : hop.geometry.bins]
    fir = crossfade.waiting
    if not _is_due(crossfade, mask):
        return
    crossfade.waited_hops = 0
    copy(mask, crossfade.mask)
    if _same(mask[1:], mask):  # a plain gain
        fir.taps[: fir.length] = 0
        fir.taps[0] = mask[0] - float32(1)
        fir.length = 0 if mask[0] == 1 else 1
    elif bus == SIDE and _same(mask, renderer.buses[MID].mask):
        _copy_filter(renderer.buses[MID].waiting, fir)
    else:
        design(renderer.designer, mask, fir.taps)
        fir.taps[0] -= float32(1)
        _drop_negligible_tail(fir, renderer.designer.taps)


@kernel
def start_crossfade(renderer: ZeroRenderer, hop: Hop) -> None:
    """At the middle of each hop, when its steps have all run."""
    for bus in range(BUSES):
        crossfade = renderer.buses[bus]
        crossfade.fading = crossfade.waited_hops == 0
        crossfade.hurried = hop.mic_needed_late if bus == MIC else hop.programme_needed_late
        _copy_filter(crossfade.arriving, crossfade.leaving)
        _copy_filter(crossfade.waiting, crossfade.arriving)


@kernel
def _filter_steadily(fir: Filter, history: Floats, first: int, count: int, filtered: Floats) -> None:
    """Two rows at a time, so that each row of the past is loaded once for both."""
    for start in range(0, count, 2 * WIDE_LANES):
        now = first + start
        early = late = zero_wide_lanes()
        for tap in range(min(WIDE_LANES, fir.length)):
            late = add_scaled(late, load_wide_lanes(history, now + WIDE_LANES - tap), fir.taps[tap])
        for tap in range(fir.length):
            past = load_wide_lanes(history, now - tap)
            early = add_scaled(early, past, fir.taps[tap])
            late = add_scaled(late, past, fir.taps[tap + WIDE_LANES])
        store_lanes(filtered, start, early)
        store_lanes(filtered, start + WIDE_LANES, late)


@kernel
def _filter_twice(renderer: ZeroRenderer, old: Filter, new: Filter, history: Floats, first: int, count: int) -> None:
    for start in range(0, count, WIDE_LANES):
        by_old = by_new = zero_wide_lanes()
        for tap in range(max(old.length, new.length)):
            past = load_wide_lanes(history, first + start - tap)
            by_old, by_new = add_scaled(by_old, past, old.taps[tap]), add_scaled(by_new, past, new.taps[tap])
        store_lanes(renderer.by_leaving, start, by_old)
        store_lanes(renderer.by_arriving, start, by_new)


@kernel
def _filter_twice_in_pairs(
    renderer: ZeroRenderer, old: Filter, new: Filter, history: Floats, first: int, count: int
) -> None:
    """The same sums, two rows at a time, for processors with registers enough."""
    length = max(old.length, new.length)
    for start in range(0, count, 2 * WIDE_LANES):
        early_old = early_new = late_old = late_new = zero_wide_lanes()
        for tap in range(min(WIDE_LANES, length)):
            past = load_wide_lanes(history, first + start + WIDE_LANES - tap)
            late_old, late_new = add_scaled(late_old, past, old.taps[tap]), add_scaled(late_new, past, new.taps[tap])
        for tap in range(length):
            past = load_wide_lanes(history, first + start - tap)
            early_old = add_scaled(early_old, past, old.taps[tap])
            early_new = add_scaled(early_new, past, new.taps[tap])
            late_old = add_scaled(late_old, past, old.taps[tap + WIDE_LANES])
            late_new = add_scaled(late_new, past, new.taps[tap + WIDE_LANES])
        store_lanes(renderer.by_leaving, start, early_old)
        store_lanes(renderer.by_arriving, start, early_new)
        store_lanes(renderer.by_leaving, start + WIDE_LANES, late_old)
        store_lanes(renderer.by_arriving, start + WIDE_LANES, late_new)


@kernel
def render_change(renderer: ZeroRenderer, hop: Hop, bus: int, history: Floats, position: int, change: Floats) -> None:
    """What the mask changes in the samples from `position` of the running hop. They lie within one half of it."""
    crossfade = renderer.buses[bus]
    leaving, arriving = crossfade.leaving, crossfade.arriving
    if leaving.length == 0 and arriving.length == 0:
        change[:] = 0
        return
    if not crossfade.fading:
        _filter_steadily(arriving, history, hop.geometry.window + position, len(change), renderer.by_arriving)
        copy(renderer.by_arriving[: len(change)], change)
        return
    if WIDE_LANES > LANES and len(change) > WIDE_LANES:
        _filter_twice_in_pairs(renderer, leaving, arriving, history, hop.geometry.window + position, len(change))
    else:
        _filter_twice(renderer, leaving, arriving, history, hop.geometry.window + position, len(change))
    faded, step = (position + hop.geometry.hop // 2) % hop.geometry.hop, float32(1 / hop.geometry.hop)
    bend = float32(crossfade.hurried)
    for n in range(len(change)):
        share = float32(faded + n + 1) * step
        share += bend * share * (float32(1) - share)
        change[n] = renderer.by_leaving[n] + share * (renderer.by_arriving[n] - renderer.by_leaving[n])
