"""Runs peers that are ffmpeg filters."""

import shutil
import subprocess

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.lab.score.measures import RATE_HZ

PADDING_FRAMES = RATE_HZ // 2  # some filters keep their last frames


def filter_with_ffmpeg(graph: str, audio: Floats) -> Floats:
    """(frames, channels) in, and as many frames of stereo out."""
    if not shutil.which("ffmpeg"):
        raise TalkoverError("ffmpeg is not installed; on Debian, run: sudo apt install ffmpeg")
    raw = ["-f", "f32le", "-ar", str(RATE_HZ), "-ac"]
    command = ["ffmpeg", "-v", "error", *raw, str(audio.shape[1]), "-i", "-", "-filter_complex", graph, *raw, "2", "-"]
    padded = np.pad(audio, ((0, PADDING_FRAMES), (0, 0))).astype("<f4")
    done = subprocess.run(command, input=padded.tobytes(), capture_output=True, check=False)
    if done.returncode:
        raise TalkoverError(f"ffmpeg failed: {done.stderr.decode(errors='replace').strip()}")
    return np.frombuffer(done.stdout, "<f4").reshape(-1, 2)[: len(audio)]
