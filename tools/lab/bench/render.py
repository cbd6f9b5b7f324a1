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
# The least that ffmpeg needs for the job: one pass, with no denoiser and no levelling of each voice.
PODCAST_BY_FFMPEG = (
    "-stream_loop -1 -i bed.wav -i host.wav -i guest.wav -filter_complex "
    "[1][2]amix=normalize=0,pan=stereo|c0=c0|c1=c0,asplit[voice][key];[0][key]sidechaincompress[music];"
    "[voice][music]amix=duration=first:normalize=0,loudnorm=I=-16 -ar 48000 -q:a 1 theirs.mp3"
)
FILMS = (("mkv", 12), ("mkv", 120), ("mp4", 120))  # in minutes
PICTURE = "-f lavfi -i testsrc2=s=640x360:r=24:d=2 -c:v libx264 -preset veryfast -b:v 2M"


def measure() -> Iterator[Figure]:
    Engine(RATE_HZ)  # a first start would time the compiler
    tracks = scene(RATE_HZ)
    for minutes in SHOWS_MINUTES:
        yield from measure_show(tracks, minutes)
    yield from measure_podcasts(tracks, *PODCASTS_MINUTES)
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


def measure_podcasts(tracks: Floats, short_minutes: float, long_minutes: float) -> Iterator[Figure]:
    """The short one beside ffmpeg, and the long one beside its own length and the short one's memory."""
    short, long = (f"Finish a podcast of {minutes} minutes" for minutes in (short_minutes, long_minutes))
    with tempfile.TemporaryDirectory() as name:
        _record_podcast(tracks, short_minutes, folder := Path(name))
        cpu_s, short_mb = _finish_podcast(folder)
        start_cpu_s = children_cpu_s()
        _ffmpeg(PODCAST_BY_FFMPEG, folder)
        yield Figure(f"{short}, CPU time", "s", cpu_s, "ffmpeg's ducker and loudnorm", children_cpu_s() - start_cpu_s)
        length_s = _record_podcast(tracks, long_minutes, folder)
        cpu_s, long_mb = _finish_podcast(folder)
    yield Figure(f"{long}, CPU time", "s", cpu_s, "the show", length_s)
    yield Figure(f"{long}, peak memory", "MB", long_mb, f"{short_minutes} minutes", short_mb)


def _record_podcast(tracks: Floats, minutes: float, folder: Path) -> float:
    """Two microphones in turns, each with some of the other and some noise, and a bed. Gives its length in seconds."""
    turn = np.pad(tracks[:, 2:], ((0, len(tracks)), (0, 0)))
    heard = turn + np.roll(turn, len(tracks)) / 8 + np.random.default_rng(0).normal(0, 1e-4, turn.shape).astype("f")
    repeats = round(60 * minutes * RATE_HZ / len(turn))
    write_looped(folder / "host.wav", heard, repeats)
    write_looped(folder / "guest.wav", np.roll(heard, len(tracks)) / 4, repeats)
    write_looped(folder / "bed.wav", tracks[:, :2], 4)
    return repeats * len(turn) / RATE_HZ


def _finish_podcast(folder: Path) -> tuple[float, float]:
    """Its CPU time in seconds, and its peak memory in megabytes."""
    mics, start_cpu_s = ("--mic", folder / "host.wav", "--mic", folder / "guest.wav"), children_cpu_s()
    _, peak_mb = time_job("render", "podcast", *mics, "--in", folder / "bed.wav", "--loop", "-o", folder / "ours.mp3")
    return children_cpu_s() - start_cpu_s, peak_mb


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
        raise TalkoverError("ffmpeg failed or is missing; on Debian, run: sudo apt install ffmpeg")
