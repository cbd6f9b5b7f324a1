"""`talkover render` on a short show and a long one, also in two passes, and on a film beside its sound alone.

The files take 4 GB of temporary space.
"""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.demo.scene import scene
from talkover.tools.doctor.stopwatch import RATE_HZ
from talkover.tools.lab.bench.figure import Figure
from talkover.tools.lab.bench.job import children_cpu_s, time_job, write_looped

SHOWS_MINUTES = (6, 60)
PODCASTS_MINUTES = (10, 60)
FILMS = (("mkv", 12), ("mkv", 120), ("mp4", 120))  # in minutes
PICTURE = "-f lavfi -i testsrc2=s=640x360:r=24:d=2 -c:v libx264 -preset veryfast -b:v 2M"


def measure() -> Iterator[Figure]:
    Engine(RATE_HZ)  # a first start would time the compiler
    tracks = scene(RATE_HZ)
    for minutes in SHOWS_MINUTES:
        yield from measure_show(tracks, minutes)
    for minutes in PODCASTS_MINUTES:
        yield from measure_podcast(tracks, minutes)
    for suffix, minutes in FILMS:
        yield from measure_film(tracks, suffix, minutes)


def measure_show(tracks: Floats, minutes: float) -> Iterator[Figure]:
    repeats = round(60 * minutes * RATE_HZ / len(tracks))
    with tempfile.TemporaryDirectory() as folder:
        music = write_looped(Path(folder, "music.wav"), tracks[:, :2], repeats)
        voice = write_looped(Path(folder, "voice.wav"), tracks[:, 2:], repeats)
        seconds, peak_mb = time_job("render", "broadcast", "--in", music, "--mic", voice, "-o", f"{folder}/out.wav")
    yield Figure(f"Render {minutes} minutes", "s", seconds, "the show", repeats * len(tracks) / RATE_HZ)
    yield Figure(f"Render {minutes} minutes, peak memory", "MB", peak_mb)


def measure_podcast(tracks: Floats, minutes: float) -> Iterator[Figure]:
    """Two microphones in turns, each with some of the other and some noise, over a looped bed, to an MP3."""
    turn = np.pad(tracks[:, 2:], ((0, len(tracks)), (0, 0)))
    heard = turn + np.roll(turn, len(tracks)) / 8 + np.random.default_rng(0).normal(0, 1e-4, turn.shape).astype("f")
    repeats = round(60 * minutes * RATE_HZ / len(turn))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        host = write_looped(folder / "host.wav", heard, repeats)
        guest = write_looped(folder / "guest.wav", np.roll(heard, len(tracks)) / 4, repeats)
        bed, start_cpu_s = write_looped(folder / "bed.wav", tracks[:, :2], 4), children_cpu_s()
        files = ("--mic", host, "--mic", guest, "--in", bed, "--loop", "-o", folder / "episode.mp3")
        _, peak_mb = time_job("render", "podcast", *files)
    podcast, length_s = f"Finish a podcast of {minutes} minutes", repeats * len(turn) / RATE_HZ
    yield Figure(f"{podcast}, CPU time", "s", children_cpu_s() - start_cpu_s, "the show", length_s)
    yield Figure(f"{podcast}, peak memory", "MB", peak_mb)


def measure_film(tracks: Floats, suffix: str, minutes: float) -> Iterator[Figure]:
    """H.264 and stereo AAC to a film of the same kind, against the same AAC to a WAV."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_looped(folder / "scene.wav", tracks[:, :2] + tracks[:, 2:], 1)
        _ffmpeg("-i scene.wav -aac_coder fast scene.aac", folder)
        _ffmpeg(f"{PICTURE} picture.mp4", folder)
        loops = "-stream_loop -1 -i picture.mp4 -stream_loop -1 -i scene.aac"
        _ffmpeg(f"{loops} -t {60 * minutes} -c copy film.{suffix}", folder)
        _ffmpeg(f"-i film.{suffix} -vn -c copy sound.{suffix}", folder)
        alone_s, alone_mb = _time_dialogue(folder / f"sound.{suffix}", folder / "clear.wav")
        seconds, peak_mb = _time_dialogue(folder / f"film.{suffix}", folder / f"clear.{suffix}")
    film = f"Render an {suffix.upper()} of {minutes} minutes"
    yield Figure(film, "s", seconds, "its sound alone", alone_s)
    yield Figure(f"{film}, peak memory", "MB", peak_mb, "its sound alone", alone_mb)


def _time_dialogue(source: Path, output: Path) -> tuple[float, float]:
    figures = time_job("render", "dialogue", "--in", source, "-o", output)
    output.unlink()
    return figures


def _ffmpeg(options: str, folder: Path) -> None:
    command = ["ffmpeg", "-v", "error", "-nostdin", *options.split()]
    if not shutil.which("ffmpeg") or subprocess.run(command, cwd=folder, check=False).returncode:
        raise TalkoverError("ffmpeg could not make a film; on Debian, run: sudo apt install ffmpeg")
