"""Media made and examined by the ffmpeg command, which shares no code path with ours."""

import json
import shlex
import struct
import subprocess
from functools import cache

import numpy as np
import soundfile

from talkover.dsp.parameters import DEFAULTS
from talkover.tools.offline.render import Rendering, render_file

RATE = 48000
SECONDS = 3
NOISE = np.random.default_rng(0).normal(0, 0.05, (SECONDS * RATE, 2)).astype(np.float32)
PICTURE = f"-f lavfi -i testsrc=s=64x48:r=25:d={SECONDS + 1}"
H264 = "-c:v libx264 -preset veryfast -pix_fmt yuv420p -g 12"
VP9 = "-c:v libvpx-vp9 -deadline realtime -pix_fmt yuv420p"


def ffmpeg(options, target):
    """Runs in the target's folder, where `noise.wav` is."""
    if not (noise := target.with_name("noise.wav")).exists():
        soundfile.write(noise, NOISE, RATE, "FLOAT")
    command = ["ffmpeg", "-v", "error", "-nostdin", "-y", *shlex.split(options), f"file:{target}"]
    subprocess.run(command, check=True, cwd=target.parent)
    return target


@cache
def probe(path):
    """Of a file that no longer changes."""
    options = "-v error -of json -show_streams -show_format -show_chapters -show_packets -show_data_hash md5"
    return json.loads(subprocess.run(["ffprobe", *options.split(), path], check=True, capture_output=True).stdout)


def packets(path, kind):
    """Of the first stream of that kind."""
    index = next((stream["index"] for stream in probe(path)["streams"] if stream["codec_type"] == kind), None)
    return [packet for packet in probe(path)["packets"] if packet["stream_index"] == index]


def decoded(path, channels=2, track=0):
    """An audio track, from the start of the file."""
    all_streams = "-map 0:a -map 0:v? -c copy -f null -"  # or a broadcast would start with this track
    options = f"{all_streams} -map 0:a:{track} -ar {RATE} -af aresample=async=1:first_pts=0 -f f32le -"
    done = subprocess.run(["ffmpeg", "-v", "error", "-i", path, *options.split()], check=True, capture_output=True)
    return np.frombuffer(done.stdout, np.float32).reshape(-1, channels)


def place_s(audio, second):
    """Where the tenth of a second that starts at `second` of the noise is in `audio`."""
    excerpt, size = NOISE[round(second * RATE) :][: RATE // 10, 0], 1 << len(audio).bit_length()
    match = np.fft.irfft(np.fft.rfft(audio[:, 0], size) * np.fft.rfft(excerpt, size).conj())
    assert match.max() > 0.3 * excerpt @ excerpt, "it is not there"
    return match.argmax() / RATE


def render(source, name, values=(), stems=None, **options):
    """With no values, the engine changes no sample."""
    render_file(Rendering(DEFAULTS | dict(values), **options), source, source.parent / name, stems)
    return source.parent / name


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def with_boxes(path, *boxes):
    """Adds them to the description of the first track, in an MP4 or MOV that ends in its index."""
    data, added = bytearray(path.read_bytes()), b"".join(boxes)
    start = data.rindex(b"moov") - 4
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", None):
        start = data.index(kind, start) - 4 if kind else start + 16
        size = struct.unpack_from(">I", data, start)[0]
        struct.pack_into(">I", data, start, size + len(added))
    path.write_bytes(data[: start + size] + added + data[start + size :])
    return path
