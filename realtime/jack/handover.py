"""Runs the engine, and crossfades to a new one without a click when the sample rate changes. Audio thread."""

from numpy import float32

from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.engine.ports import INPUTS, SLOTS
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.machine import address_in, call, load_acquire, samples_at, store_release
from talkover.dsp.native.records import Floats, Record, floats

LISTENING_FRAMES = 16384  # the new engine hears this much first, so that it knows who is speaking and how loudly
FADING_FRAMES = 2048
PIECE_FRAMES = 1024
SAMPLE_BYTES = 4


class Handover(Record):
    """Python calls `offer_graph` only while `arriving_graph` is 0, and keeps both graphs alive until it is 0 again."""

    arriving: int  # the address of a graph; first, so that its own address is the record's
    playing: int
    process: int  # the address of `graph.process`
    heard_frames: int
    piece: Block
    arriving_output: Floats = floats(SLOTS - INPUTS, PIECE_FRAMES)


@kernel
def _point_into(piece: Block, block: Block, start: int) -> None:
    for slot in range(SLOTS):
        piece.buffers[slot] = block.buffers[slot] + start * SAMPLE_BYTES if block.buffers[slot] else 0


@kernel
def _play_both(handover: Handover, arriving: int, block: Block, start: int) -> None:
    piece = handover.piece
    piece.frames = min(block.frames - start, PIECE_FRAMES)
    _point_into(piece, block, start)
    for slot in range(INPUTS, SLOTS):
        piece.buffers[slot] = handover.arriving_output[slot - INPUTS].ctypes.data
    call(handover.process, (arriving, piece))
    _point_into(piece, block, start)
    call(handover.process, (handover.playing, piece))

    for slot in range(INPUTS, SLOTS):
        output = samples_at(piece.buffers[slot], piece.frames if piece.buffers[slot] else 0)
        for n in range(len(output)):
            share = clamp((handover.heard_frames + n - LISTENING_FRAMES) / FADING_FRAMES, 0.0, 1.0)
            output[n] += float32(share) * (handover.arriving_output[slot - INPUTS, n] - output[n])
    handover.heard_frames += piece.frames


@kernel
def play(handover: Handover, block: Block) -> None:
    arriving = load_acquire(address_in(handover))
    if not arriving:
        call(handover.process, (handover.playing, block))
        return
    for start in range(0, block.frames, PIECE_FRAMES):
        _play_both(handover, arriving, block, start)
    if handover.heard_frames >= LISTENING_FRAMES + FADING_FRAMES:
        handover.playing, handover.heard_frames = arriving, 0
        store_release(address_in(handover), 0)


@entry
def offer_graph(handover: Handover, graph: Graph) -> None:
    """The audio thread will see all that was written to the graph before this call."""
    store_release(address_in(handover), address_in(graph))


@entry
def arriving_graph(handover: Handover) -> int:
    """Once it is 0, the audio thread has finished with the old graph."""
    return load_acquire(address_in(handover))
