"""Audio files out. Each appears whole or not at all, and never in the place of an input."""

import contextlib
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
from talkover.tools.audio.bitrates import compression_for
from talkover.tools.audio.formats import SOUND_FILES, check_suffix
from talkover.tools.audio.pipes import STANDARD, WavStream, input_file
from talkover.tools.audio.tags.tags import Tags

MP3_RATES_HZ = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
SAMPLE_BYTES = 4
LARGEST_WAV_BYTES = 4_290_000_000  # its header counts to 2**32; a longer one is written as RF64
LARGEST_WRITE_FRAMES = 1 << 15  # the Vorbis encoder puts each write on the stack
FULL_DISK_BYTES = 1 << 20
RF64_AUTO_DOWNGRADE = 0x1210  # libsndfile's command for an RF64 that becomes a WAV if it stays short

# The tags that a WAV's INFO holds, with libsndfile's name and the chunk's. ID3 holds these and the rest.
WAV_INFO = {
    "title": ("title", b"INAM"),
    "artist": ("artist", b"IART"),
    "album": ("album", b"IPRD"),
    "track": ("tracknumber", b"ITRK"),
    "date": ("date", b"ICRD"),
    "genre": ("genre", b"IGNR"),
    "comment": ("comment", b"ICMT"),
    "copyright": ("copyright", b"ICOP"),
}
LONGEST_INFO_BYTES = 2000  # libsndfile reads no longer one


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
    info = _wav_info(tags or Tags())
    if path == STANDARD:
        if kbps:
            raise TalkoverError("--bitrate does not apply to -o -, which writes WAV; name an .mp3, .m4a, .opus or .ogg")
        yield WavStream(rate_hz, channels, {WAV_INFO[name][1]: text for name, text in info.items()}).write
        return
    container, encoding = _format_of(path, rate_hz, None if frames is None else frames * channels)
    compression = compression_for(path, container, rate_hz, channels, kbps)
    info_is_all = not tags or len(info) == len(tags.fields)  # FFmpeg reads no ID3 field beside INFO
    peak = 0.0

    def write(audio: Floats) -> None:
        nonlocal peak
        if container == "WAV" and (file.frames + len(audio)) * channels * SAMPLE_BYTES > LARGEST_WAV_BYTES:
            raise TalkoverError(f"cannot write {path}: it passes 4 GB, which its input did not foretell; write a .flac")
        if encoding == "PCM_24":
            peak = max(peak, float(np.abs(audio).max(initial=0)))
        with _explained(path, draft):  # here, or a writer opened later would take the blame
            for start in range(0, len(audio), LARGEST_WRITE_FRAMES):
                file.write(audio[start : start + LARGEST_WRITE_FRAMES] * compression.gain)

    with written_whole(path) as draft, _explained(path, draft):
        with soundfile.SoundFile(
            os.fsencode(draft),
            "w",
            rate_hz,
            channels,
            encoding,
            format=container,
            compression_level=compression.level,
            bitrate_mode=compression.mode,
        ) as file:
            if container == "RF64":
                soundfile._snd.sf_command(file._file, RF64_AUTO_DOWNGRADE, soundfile._ffi.NULL, True)
            for name, text in info.items() if encoding == "FLOAT" and info_is_all else ():
                setattr(file, WAV_INFO[name][0], text)
            yield write
        if not draft.stat().st_size:
            raise TalkoverError(f"cannot write {path}: there is no audio, and only a .wav can be empty")
        # The Ogg and MP3 encoders do not report a failed write.
        if container in ("OGG", "MP3") and _disk_is_full(draft):
            raise TalkoverError(f"cannot write {path}: the disk is full")
        if tags:
            from talkover.tools.audio.tags.files import write_tags

            write_tags(tags, draft, soundfile.info(os.fsencode(draft)).format if container == "RF64" else container)
    if peak > 1:
        console.note(f"{path} is clipped by {20 * np.log10(peak):.1f} dB; a .wav would keep the peaks")


@contextlib.contextmanager
def _explained(path: Path, draft: Path) -> Iterator[None]:
    try:
        yield
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that a write was not cut short
        cause = "the disk is full" if _disk_is_full(draft) else getattr(error, "error_string", "a write failed")
        raise TalkoverError(f"cannot write {path}: {cause}") from error


def _format_of(path: Path, rate_hz: int, samples: int | None) -> tuple[str, str]:
    check_suffix(path, tuple(SOUND_FILES))
    container, encoding = SOUND_FILES[path.suffix.lower()]
    if container == "MP3" and rate_hz not in MP3_RATES_HZ:
        raise TalkoverError(f"cannot write {path}: MP3 has no rate of {rate_hz} Hz; write a .wav or .flac")
    too_long = container == "WAV" and (samples is None or samples * SAMPLE_BYTES > 0.9 * LARGEST_WAV_BYTES)
    return "RF64" if too_long else container, encoding


def _wav_info(tags: Tags) -> dict[str, str]:
    return {name: text for name in WAV_INFO if 0 < len((text := tags.text(name)).encode()) < LONGEST_INFO_BYTES}


def _disk_is_full(path: Path) -> bool:
    return shutil.disk_usage(path).free < FULL_DISK_BYTES
