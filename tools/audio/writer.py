"""Audio files out. Each appears whole or not at all, and never in the place of an input."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.audio.encoding.bitrates import check_mp3_kbps, compression_for
from talkover.tools.audio.encoding.wav import WavFile, WavStream
from talkover.tools.audio.formats import SOUND_FILES, check_suffix
from talkover.tools.audio.pipes import STANDARD, check_standard_output, input_file, send_to_standard_output
from talkover.tools.audio.tags.tags import Tags
from talkover.tools.audio.tags.wave import note_chunks_left_out

MP3_RATES_HZ = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
LARGEST_WRITE_FRAMES = 1 << 15  # the Vorbis encoder puts each write on the stack
FULL_DISK_BYTES = 1 << 20


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    sources = [source for source in map(input_file, inputs) if source.is_file()]
    for index, output in enumerate(outputs):
        file = Path("/dev/stdout") if output == STANDARD else output
        if file.exists() and any(map(file.samefile, sources)):
            raise TalkoverError(f"{output} is an input and would be replaced; choose another name or folder")
        if os.path.realpath(output) in map(os.path.realpath, outputs[:index]):
            raise TalkoverError(f"{output} would be written twice; choose another name or folder")


@contextlib.contextmanager
def writing_audio(
    path: Path, rate_hz: int, channels: int, frames: int | None, tags: Tags | None = None, kbps: int | None = None
) -> Iterator[Callable[[Floats], None]]:
    """Yields a function that appends (frames, channels) audio. `frames` is about how many will come, if it is known."""
    tags = tags or Tags()
    if path == STANDARD:
        if kbps:
            raise TalkoverError("--bitrate does not apply to -o -, which writes WAV; name an .mp3, .m4a, .opus or .ogg")
        check_standard_output()
        yield WavStream(send_to_standard_output, rate_hz, channels, tags).write
        return
    container, encoding = _format_of(path, rate_hz)
    if container == "MP3":
        yield from _writing_mp3(path, rate_hz, channels, tags, kbps)
        return
    compression = compression_for(path, container, rate_hz, channels, kbps)
    if container == "WAV":
        yield from _writing_wav(path, rate_hz, channels, frames, tags)
    else:
        yield from _writing_compressed(path, rate_hz, channels, tags, (container, encoding), compression)


def _writing_wav(
    path: Path, rate_hz: int, channels: int, frames: int | None, tags: Tags
) -> Iterator[Callable[[Floats], None]]:
    def write(audio: Floats) -> None:
        with _explained(path, draft):  # here, or a writer opened later would take the blame
            wav.write(audio)

    with written_whole(path) as draft, _explained(path, draft), draft.open("wb") as file:
        wav = WavFile(file, rate_hz, channels, frames, tags)
        yield write
        wav.finish()


def _writing_mp3(
    path: Path, rate_hz: int, channels: int, tags: Tags, kbps: int | None
) -> Iterator[Callable[[Floats], None]]:
    from talkover.tools.audio.encoding.mp3 import encoding_mp3  # FFmpeg is slow to load

    if kbps:
        check_mp3_kbps(path, rate_hz, kbps)
    note_chunks_left_out(tags.wave, str(path))

    def write(audio: Floats) -> None:
        with _explained(path, draft):
            encode(audio)

    with written_whole(path) as draft, _explained(path, draft):
        with encoding_mp3(draft, rate_hz, channels, kbps) as encode:
            yield write
        _finish(path, draft, tags, "MP3")


def _writing_compressed(
    path: Path, rate_hz: int, channels: int, tags: Tags, kind: tuple[str, str], level: float | None
) -> Iterator[Callable[[Floats], None]]:
    (container, encoding), peak = kind, 0.0
    note_chunks_left_out(tags.wave, str(path))

    def write(audio: Floats) -> None:
        nonlocal peak
        if container == "FLAC":
            peak = max(peak, float(np.abs(audio).max(initial=0)))
        with _explained(path, draft):
            for start in range(0, len(audio), LARGEST_WRITE_FRAMES):
                file.write(audio[start : start + LARGEST_WRITE_FRAMES])

    with written_whole(path) as draft, _explained(path, draft):
        with soundfile.SoundFile(
            os.fsencode(draft), "w", rate_hz, channels, encoding, format=container, compression_level=level
        ) as file:
            yield write
        if container == "OGG" and _disk_is_full(draft):  # its encoder does not report a failed write
            raise TalkoverError(f"cannot write {path}: the disk is full")
        _finish(path, draft, tags, container)
    if peak > 1:
        console.note(f"{path} is clipped by {20 * np.log10(peak):.1f} dB; a .wav would keep the peaks")


def _finish(path: Path, draft: Path, tags: Tags, container: str) -> None:
    if not draft.stat().st_size:
        raise TalkoverError(f"cannot write {path}: there is no audio, and only a .wav can be empty")
    if tags:
        from talkover.tools.audio.tags.files import write_tags

        write_tags(tags, draft, container)


@contextlib.contextmanager
def _explained(path: Path, draft: Path) -> Iterator[None]:
    try:
        yield
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that a write was not cut short
        cause = "the disk is full" if _disk_is_full(draft) else getattr(error, "error_string", "a write failed")
        raise TalkoverError(f"cannot write {path}: {cause}") from error
    except OSError as error:
        cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror
        raise TalkoverError(f"cannot write {path}: {cause}") from error


def _format_of(path: Path, rate_hz: int) -> tuple[str, str]:
    check_suffix(path, tuple(SOUND_FILES))
    container, encoding = SOUND_FILES[path.suffix.lower()]
    if container == "MP3" and rate_hz not in MP3_RATES_HZ:
        raise TalkoverError(f"cannot write {path}: MP3 has no rate of {rate_hz} Hz; write a .wav or .flac")
    return container, encoding


def _disk_is_full(path: Path) -> bool:
    return shutil.disk_usage(path).free < FULL_DISK_BYTES
