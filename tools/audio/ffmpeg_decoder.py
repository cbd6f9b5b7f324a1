"""The first audio track of whatever ffmpeg reads: M4A, video, and more."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats

# Media files only: a playlist would make ffmpeg open other files, or the network.
CONTAINERS = "aac,ac3,aiff,amr,ape,asf,avi,caf,dts,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,mxf,ogg,w64,wav,wv"
SAMPLE = np.dtype("<f4")


def ffmpeg_is_installed() -> bool:
    return bool(shutil.which("ffmpeg") and shutil.which("ffprobe"))


class FfmpegDecoder:
    vorbis_order = False

    def __init__(self, path: Path) -> None:
        self._path = path
        source = ["-v", "error", "-protocol_whitelist", "file", "-format_whitelist", CONTAINERS]
        source += ["-i", f"file:{path.absolute()}"]
        entries = ["-select_streams", "a:0", "-show_entries", "stream=sample_rate,channels:format=duration"]
        probe = subprocess.run(["ffprobe", *source, *entries, "-of", "json"], capture_output=True, check=False)
        if probe.returncode:
            raise TalkoverError(f"cannot read {path}: it is not WAV, AIFF, FLAC, Ogg or MP3, or a whole media file")
        found = json.loads(probe.stdout)
        track: dict[str, str] = next(iter(found.get("streams", [])), {})
        self.rate_hz, self.channels = int(track.get("sample_rate", 0)), int(track.get("channels", 0))
        if not self.channels:
            raise TalkoverError(f"cannot read {path}: it has no audio track")
        self.frames = round(float(found["format"].get("duration", 0)) * self.rate_hz)
        # A broadcast may change its rate or layout midway; the first one holds.
        raw = ["-map", "0:a:0", "-ar", str(self.rate_hz), "-ac", str(self.channels), "-f", "f32le", "-"]
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115 - a pipe would fill up and stall ffmpeg
        self._process = subprocess.Popen(
            ["ffmpeg", *source, *raw], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=self._complaints
        )

    def read(self, frames: int) -> Floats:
        assert self._process.stdout
        wanted = frames * self.channels * SAMPLE.itemsize
        data = self._process.stdout.read(wanted)
        if len(data) < wanted and self._process.wait():
            self._complaints.seek(0)
            cause = self._complaints.readline().decode(errors="replace").strip() or "ffmpeg stopped"
            raise TalkoverError(f"{self._path} is damaged: {cause}")
        return np.frombuffer(data, SAMPLE).reshape(-1, self.channels).copy()

    def close(self) -> None:
        with self._complaints, self._process:
            self._process.kill()
