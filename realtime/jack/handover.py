"""Runs the engine, and passes the air to a new one without a click when the sample rate changes. Audio thread."""

from numpy import float32

from talkover.dsp.engine.graph import INPUTS, OUT_L, PORTS, Block
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.machine import call, samples_at
from talkover.dsp.native.records import Floats, Record, floats

LISTENING_FRAMES = 16384  # the new engine hears this much first, so that it knows who is speaking and how loudly
FADING_FRAMES = 2048
PIECE_FRAMES = 1024
SAMPLE_BYTES = 4


class Handover(Record):
    """Python sets `arriving` only while it is 0, and keeps both graphs alive until it is 0 again."""

    process: int  # the addresses of `graph.process` and of graphs
    playing: int
    arriving: int
    heard_frames: int
    piece: Block
    arriving_output: Floats = floats(2, PIECE_FRAMES)


@kernel
def _play_both(handover: Handover, arriving: int, block: Block, start: int) -> None:
    piece = handover.piece
    piece.frames = min(block.frames - start, PIECE_FRAMES)
    for port in range(INPUTS):
        piece.buffers[port] = block.buffers[port] + start * SAMPLE_BYTES
    for channel in range(2):
        piece.buffers[OUT_L + channel] = handover.arriving_output[channel].ctypes.data
    call(handover.process, (arriving, piece))
    for port in range(INPUTS, len(PORTS)):
        piece.buffers[port] = block.buffers[port] + start * SAMPLE_BYTES
    call(handover.process, (handover.playing, piece))

    for channel in range(2):
        output = samples_at(piece.buffers[OUT_L + channel], piece.frames)
        for n in range(piece.frames):
            share = clamp((handover.heard_frames + n - LISTENING_FRAMES) / FADING_FRAMES, 0.0, 1.0)
            output[n] += float32(share) * (handover.arriving_output[channel, n] - output[n])
    handover.heard_frames += piece.frames


@kernel
def play(handover: Handover, block: Block) -> None:
    arriving = handover.arriving
    if not arriving:
        call(handover.process, (handover.playing, block))
        return
    for start in range(0, block.frames, PIECE_FRAMES):
        _play_both(handover, arriving, block, start)
    if handover.heard_frames >= LISTENING_FRAMES + FADING_FRAMES:
        handover.playing, handover.heard_frames = arriving, 0
        handover.arriving = 0
