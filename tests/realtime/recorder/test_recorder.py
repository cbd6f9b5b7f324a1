"""The recorder with no server: the test plays the audio thread's part, and calls for each of the writer's rounds."""

import errno
import os
import re
import shutil
import subprocess
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from command import succeeds

from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.graph import Block, Graph
from talkover.dsp.engine.ports import SLOTS, ports_for
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import allocate
from talkover.dsp.parameters import DEFAULTS
from talkover.realtime.alarms.conditions import Conditions, Readings
from talkover.realtime.readings import Levels, Status
from talkover.realtime.recorder import writer
from talkover.realtime.recorder.flac import BLOCK_FRAMES, FlacFile
from talkover.realtime.recorder.recorder import TRACKS, Recorder, Recording, prepare_folder
from talkover.tools.live.options import RunOptions
from talkover.tools.live.plan import Plan
from talkover.tools.live.unit import unit_text

RATE = 8000
PORTS = ports_for(2)
PERIOD = 1000  # it does not divide the ring


class Desk:
    def __init__(self, folder):
        self.folder, self.recorder = folder, Recorder(folder, PORTS, ring_frames=1 << 16)
        self.graph, self.block, self.played = allocate(Graph), allocate(Block), np.zeros((SLOTS, 0), np.float32)
        self.graph.hop.geometry.rate_hz, self.random = RATE, np.random.default_rng(1)
        self.round()  # as in life, the writer is at work before there is a server
        self.recorder.join(None)

    def round(self):
        self.recorder.writer.write_round()

    def play(self, seconds, speech=0.0, audio=None):
        if audio is None:
            audio = self.random.integers(-(1 << 23), 1 << 23, (SLOTS, round(seconds * RATE))) / (1 << 23)
        audio = np.ascontiguousarray(np.broadcast_to(audio, (SLOTS, audio.shape[-1])), np.float32)
        self.graph.hop.speech = speech
        for start in range(0, audio.shape[1], PERIOD):
            self.block.frames = min(PERIOD, audio.shape[1] - start)
            self.block.buffers[:] = [row[start:].ctypes.data for row in audio]
            self.recorder.step(self.recorder.state, self.block, self.graph)
        self.played = np.hstack([self.played, audio])

    def record(self, seconds, speech=0.0):
        for _ in range(seconds):
            self.play(1, speech)
            self.round()

    def stop(self):
        self.recorder.switch(False)
        self.round()

    @property
    def takes(self):
        return sorted(self.folder.iterdir())

    def heard(self, track="show"):
        return self.played[[PORTS[port] for port in TRACKS[track]]].T

    def read(self, track="show", take=0):
        return soundfile.read(self.takes[take] / f"{track}.flac", dtype="float32", always_2d=True)[0]

    def labels(self):
        rows = (line.split("\t") for line in (self.takes[0] / "labels.txt").read_text().splitlines())
        return [(float(start), float(end), text) for start, end, text in rows]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """The clock that names the takes runs with the sound."""
    desk, evening = Desk(tmp_path / "takes"), datetime(2026, 3, 14, 19)
    clock = SimpleNamespace(now=lambda: evening + timedelta(seconds=desk.played.shape[1] / RATE))
    monkeypatch.setattr(writer, "datetime", clock)
    return desk


@pytest.fixture
def disk(monkeypatch):
    """While `disk.error` is set, a file takes half of what would make it longer, and then fails."""
    pwrite = os.pwrite

    def failing(descriptor, data, offset):
        if failing.error and offset + len(data) > os.fstat(descriptor).st_size:
            pwrite(descriptor, data[: len(data) // 2], offset)
            raise OSError(failing.error, os.strerror(failing.error))
        return pwrite(descriptor, data, offset)

    failing.error = 0
    monkeypatch.setattr(os, "pwrite", failing)
    return failing


def test_every_track_holds_every_sample(desk):
    desk.record(10)
    desk.play(0.123)
    desk.stop()
    tracks = ["in", "mic1", "mic2", "show"]
    assert sorted(path.stem for path in desk.takes[0].glob("*.flac")) == tracks
    assert all(np.array_equal(desk.read(track), desk.heard(track)) for track in tracks)
    assert desk.labels() == []


def test_takes_start_and_stop_where_they_were_asked_to_however_late_the_writer_is(desk):
    for on in (False, True, False):
        desk.play(1)
        desk.recorder.switch(on)
    desk.play(1)
    desk.round()
    assert [take.name for take in desk.takes] == ["2026-03-14_19-00-00", "2026-03-14_19-00-02"]
    assert np.array_equal(desk.read(take=0), desk.heard()[:RATE])
    assert np.array_equal(desk.read(take=1), desk.heard()[2 * RATE : 3 * RATE])


def test_a_take_with_no_sound_leaves_no_folder_and_a_stuck_button_is_held_back(desk):
    with pytest.raises(TalkoverError, match="too often"):
        for on in (False, True) * 100:
            desk.recorder.switch(on)
    desk.stop()
    assert not desk.folder.exists()


def test_a_take_that_was_never_closed_plays(desk):
    desk.record(3)
    found = desk.read()
    assert len(found) > 3 * RATE - BLOCK_FRAMES and np.array_equal(found, desk.heard()[: len(found)])
    command = ["ffmpeg", "-v", "warning", "-err_detect", "crccheck", "-i", desk.takes[0] / "show.flac"]
    done = subprocess.run([*command, "-f", "f32le", "-"], capture_output=True, check=True)
    assert done.stdout == found.tobytes() and not done.stderr


def test_a_power_cut_finds_a_header_that_promises_only_what_was_synced(desk, monkeypatch, tmp_path):
    """At worst the disk has the newest header, and no sound that was not synced."""
    synced, promised, pwrite = {}, [], os.pwrite

    def check_header(descriptor, data, offset):
        if not offset and descriptor in synced:
            (cut := tmp_path / "cut.flac").write_bytes(data + synced[descriptor][len(data) :])
            promised.append(soundfile.info(cut).frames)
            assert len(soundfile.read(cut)[0]) == promised[-1]
        return pwrite(descriptor, data, offset)

    def sync(descriptor):
        synced[descriptor] = Path(f"/proc/self/fd/{descriptor}").read_bytes()

    monkeypatch.setattr(os, "fdatasync", sync)
    monkeypatch.setattr(os, "pwrite", check_header)
    desk.record(3)
    assert len(promised) == 3 * 4 and promised[-1] > 3 * RATE - BLOCK_FRAMES


def test_the_header_holds_twelve_hours_at_the_highest_rate(tmp_path):
    file = FlacFile(192000, 2)
    file.open(tmp_path / "long.flac")
    file.written_frames = 12 * 3600 * 192000
    file.sync()
    file.close()
    assert soundfile.info(tmp_path / "long.flac").duration == 12 * 3600


def test_what_is_not_audio_is_clipped_or_silenced(desk):
    desk.play(0, audio=np.array([0.5, np.nan, np.inf, -np.inf, 1.0, -3.0, 3e38]))
    desk.stop()
    assert desk.read("mic2")[:, 0] == pytest.approx([0.5, 0, 1, -1, 1, -1, 1], abs=2e-7)


def test_each_link_gets_one_label_even_while_it_runs(desk):
    for seconds, speech in ((2, 0), (1, 1), (2, 0), (1, 1), (5, 0), (2, 1)):
        desk.record(seconds, speech)
    assert desk.labels() == [(1.75, 6.0, "Link 1"), (10.75, 13.0, "Link 2")]


def test_a_disk_that_stalls_leaves_a_gap_of_the_same_length(desk):
    desk.record(2)
    desk.play(20)
    assert desk.recorder.reading().behind_s == 20 and desk.recorder.reading().time_s == 22
    desk.round()
    desk.record(2)
    desk.stop()
    ((start_s, end_s, text),) = desk.labels()
    expected = desk.heard().copy()
    expected[round(start_s * RATE) : round(end_s * RATE)] = 0
    assert start_s == 2 and end_s < 19 and text == "Gap: the disk was too slow"
    assert np.array_equal(desk.read(), expected) and desk.recorder.reading().gap == "the disk was too slow"


@pytest.mark.parametrize("seconds_before", [0, 2])
def test_a_disk_that_is_full_for_a_moment_loses_nothing(desk, disk, seconds_before):
    desk.record(seconds_before)
    disk.error = errno.ENOSPC
    desk.record(12)
    assert desk.recorder.reading().fault == "the disk is full"
    disk.error = 0
    desk.record(1)
    assert not desk.recorder.reading().fault
    desk.stop()
    assert len(desk.takes) == 1 and np.array_equal(desk.read(), desk.heard())


def test_a_disk_that_stays_full_leaves_a_gap_and_memory_does_not_fill(desk, disk, monkeypatch):
    monkeypatch.setattr(writer, "MOST_WAITING_BYTES", 400_000)
    desk.record(2)
    disk.error = errno.ENOSPC
    desk.record(10)
    disk.error = 0
    desk.record(3)
    desk.stop()
    expected = desk.heard().copy()
    expected[5 * RATE : 13 * RATE] = 0
    assert desk.labels() == [(5, 13, "Gap: the disk took no more")] and np.array_equal(desk.read(), expected)


def test_a_take_that_ends_on_a_full_disk_plays_and_its_loss_is_told(desk, disk, caplog):
    desk.record(2)
    disk.error = errno.ENOSPC
    desk.record(3)
    desk.stop()
    assert np.array_equal(desk.read(), desk.heard()[: 3 * BLOCK_FRAMES])
    assert "only 0:00:01 of the take's 0:00:05 are saved: the disk is full" in caplog.text


@pytest.mark.parametrize("error", [errno.EFBIG, errno.EIO])
def test_a_file_that_can_take_no_more_is_followed_by_a_new_take_that_overlaps_it(desk, disk, error):
    desk.record(3)
    disk.error = error
    desk.record(3)
    disk.error = 0
    desk.record(1)
    desk.stop()
    first, second = desk.read(take=0), desk.read(take=1)
    assert len(desk.takes) == 2 and 7 * RATE <= len(first) + len(second) < 8 * RATE
    assert np.array_equal(first, desk.heard()[: len(first)]) and np.array_equal(second, desk.heard()[-len(second) :])


def test_a_disk_that_keeps_failing_costs_no_more_with_each_try(desk, disk):
    disk.error = errno.EIO
    desk.record(20)
    assert desk.recorder.writer.progress.length_s < 10 and desk.recorder.reading().fault
    disk.error = 0
    desk.record(1)
    desk.stop()
    found = desk.read()
    assert len(found) > 4 * RATE and np.array_equal(found, desk.heard()[-len(found) :])


def test_a_take_that_is_deleted_while_it_runs_is_followed_by_a_new_one(desk):
    desk.record(3)
    shutil.rmtree(desk.folder)
    desk.record(2)
    desk.stop()
    assert np.array_equal(desk.read()[-2 * RATE :], desk.heard()[-2 * RATE :])


@pytest.mark.parametrize("rate_hz", [RATE, 11025])
def test_a_take_outlasts_its_server_and_keeps_time_and_pitch(desk, rate_hz):
    desk.record(1)
    desk.recorder.leave()
    desk.recorder.state.cycle_s -= 60
    desk.round()
    assert desk.recorder.reading().time_s > 60.9
    desk.recorder.join(None)
    desk.graph.hop.geometry.rate_hz = rate_hz
    desk.play(0, audio=0.5 * np.sin(2 * np.pi * 440 * np.arange(2 * rate_hz) / rate_hz))
    desk.stop()
    ((start_s, end_s, text),), found = desk.labels(), desk.read("mic2")[:, 0]
    assert start_s == 1 and 61 <= end_s < 120 and text == "Gap: there was no audio server"
    assert len(found) / RATE == pytest.approx(end_s + 2, abs=0.002) and not found[RATE : -3 * RATE].any()
    assert np.abs(np.fft.rfft(found[-RATE:])).argmax() == 440


def test_render_mixes_a_take_again(desk, tmp_path):
    desk.play(0, audio=0.05 * desk.random.standard_normal((SLOTS, RATE)))
    desk.stop()
    music, first, second = (desk.takes[0] / f"{track}.flac" for track in ("in", "mic1", "mic2"))
    again = tmp_path / "again.wav"
    succeeds("render", "broadcast", "--in", music, "--mic", first, "--mic", second, "-o", again)
    expected, _ = Engine(RATE, {}, mics=2).process(desk.heard("in"), [desk.heard("mic1"), desk.heard("mic2")])
    assert np.abs(soundfile.read(again)[0] - expected).max() < 1e-5


def test_a_folder_that_cannot_be_used_is_refused_with_its_cause(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(TalkoverError, match="a file stands where"):
        prepare_folder(tmp_path / "file" / "takes")


@pytest.mark.parametrize(
    ("recording", "titles"),
    [
        (Recording(room_s=10), []),
        (Recording(True, room_s=1e5, behind_s=1), []),
        (Recording(True, room_s=10), ["Disk nearly full"]),
        (Recording(True, behind_s=5), ["Disk too slow"]),
        (Recording(True, room_s=0, fault="the disk is full", gap="full"), ["Cannot record", "Gap in the recording"]),
    ],
)
def test_trouble_with_the_disk_raises_an_alarm(recording, titles):
    air = Conditions(1, 0).review(Readings(Status(RATE, 64, 0, 0), Levels(), (), DEFAULTS, recording=recording), 0)
    assert [alarm.title for alarm in air.alarms if alarm.kind == "disk"] == titles


def test_a_config_file_and_a_service_find_the_folder_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/studio.toml").write_text('record = "takes"')
    unit = unit_text(Plan(RunOptions.from_flags({"config": Path("etc/studio.toml")})), system=True)
    assert re.search(f"ReadWritePaths=.* -{tmp_path}/etc/takes\n", unit)
    assert f" --record={tmp_path}/takes " in unit_text(Plan(RunOptions.from_flags({"record": Path("takes")})), False)
