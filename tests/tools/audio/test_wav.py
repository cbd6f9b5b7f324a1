"""A field recorder's WAV comes back with its chunks, and they are true."""

import io
import re
import signal
import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from media import NOISE, RATE, ffmpeg, probe, render

from talkover.tools.audio.encoding.wav import WavStream
from talkover.tools.audio.loudness import FileMeter
from talkover.tools.audio.reader import AudioReader, read_audio
from talkover.tools.audio.tags.tags import Tags
from talkover.tools.audio.writer import writing_audio

TIME = 2190940753
HISTORY = b"A=PCM,F=48000,W=24,M=stereo,T=Recorder\r\n"
BEXT = struct.pack(
    "<256s32s32s10s8sQH64s5h180x",
    *(b"sSCENE=12", b"Recorder", b"R1", b"2026-03-01", b"12:40:44", TIME, 2, bytes(range(32))),
    *(-1000, 100, -100, -500, -700),
)
IXML = b"<BWFXML><SCENE>12</SCENE><SPEED><AUDIO_BIT_DEPTH>%d</AUDIO_BIT_DEPTH></SPEED>%s%s</BWFXML>"
TRACKS = b"<TRACK_LIST><TRACK><NAME>Boom</NAME></TRACK><TRACK><NAME>Anna</NAME></TRACK></TRACK_LIST>"
CUES = struct.pack("<I", 2) + b"".join(struct.pack("<II4sIII", n, n * 12000, b"data", 0, 0, n * 12000) for n in (1, 2))
# Louder and louder, so that the five figures of loudness all differ.
SWELL = np.tile(NOISE, (4, 1)) * np.geomspace(0.3, 3, 4 * len(NOISE), dtype=np.float32)[:, None]


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


LABELS = b"adtl" + chunk(b"labl", b"\1\0\0\0Door\0") + chunk(b"labl", b"\2\0\0\0Cough\0")
RECORDED = {
    b"bext": BEXT + HISTORY,
    b"iXML": IXML % (24, TRACKS, b"<LOUDNESS><LOUDNESS_VALUE>-10</LOUDNESS_VALUE></LOUDNESS>"),
    b"cue ": CUES,
    b"LIST": LABELS,
    b"cart": b"0101Jingle".ljust(2049, b"\0"),
}


def recorded(path, audio=NOISE, chunks=RECORDED, container="WAV"):
    """With the chunks after the sound."""
    soundfile.write(path, audio, RATE, "PCM_24", format=container)
    data = bytearray(path.read_bytes() + b"".join(chunk(*each) for each in chunks.items()))
    struct.pack_into(*(("<Q", data, 20) if container == "RF64" else ("<I", data, 4)), len(data) - 8)
    path.write_bytes(data)
    return path


def chunks_before_the_sound(data):
    found, position = {}, 12
    while (head := struct.unpack_from("<4sI", data, position))[0] != b"data":
        found.setdefault(head[0], data[position + 8 : position + 8 + head[1]])
        position += 8 + head[1] + head[1] % 2
    return found


def markers(path):
    return [(float(each["start_time"]), each["tags"]["title"]) for each in probe(path)["chapters"]]


@pytest.mark.slow
@pytest.mark.parametrize("container", ["WAV", "RF64"])
def test_the_chunks_are_kept_on_the_result_and_its_stems(tmp_path, capsys, container):
    old = recorded(tmp_path / "a.wav", container=container)
    for new in render(old, "b.wav", stems=tmp_path / "stems"), tmp_path / "stems" / "in.wav":
        found = chunks_before_the_sound(new.read_bytes())
        assert found[b"bext"][:412] == BEXT[:412]
        assert found[b"bext"][602:] == HISTORY + b"A=PCM,F=48000,W=32,M=stereo,T=Talkover\r\n"
        assert found[b"iXML"] == IXML % (32, TRACKS, b"")
        assert all(found[name] == RECORDED[name] for name in (b"cue ", b"LIST", b"cart"))
        assert probe(new)["format"]["tags"]["time_reference"] == str(TIME)
        assert markers(new) == [(0.25, "Door"), (0.5, "Cough")]
        assert np.array_equal(read_audio(new), read_audio(old))
    assert not capsys.readouterr().err


def test_the_loudness_in_bext_is_that_of_the_new_sound(tmp_path):
    new = render(recorded(tmp_path / "a.wav", SWELL), "b.wav", {"out.gain": -6.0})
    command = ["ffmpeg", "-nostdin", "-i", new, "-af", "ebur128=peak=true", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    expected = [float(re.findall(rf" {name}: *(\S+)", log)[-1]) for name in ("I", "LRA", "Peak")]
    expected += [max(map(float, re.findall(rf" {name}: *(\S+)", log))) for name in "MS"]
    stated = np.array(struct.unpack_from("<5h", chunks_before_the_sound(new.read_bytes())[b"bext"], 412)) / 100
    assert stated == pytest.approx(expected, abs=0.2)


def test_loudness_that_is_not_known_is_marked_so(tmp_path):
    old = recorded(tmp_path / "a.wav", 0 * NOISE[:9000])
    with AudioReader(old) as reader:
        WavStream((piped := io.BytesIO()).write, RATE, 2, reader.tags).write(NOISE)
    for data in piped.getvalue(), render(old, "b.wav").read_bytes():
        figures = struct.unpack_from("<5h", chunks_before_the_sound(data)[b"bext"], 412)
        assert [figures[0], *figures[2:]] == [0x7FFF] * 4


@pytest.mark.parametrize(("rate_hz", "piece"), [(48000, 1000), (44100, 65536)])
def test_the_meter_reads_the_test_tones_of_the_ebu(rate_hz, piece):
    """Tech 3342's first case, shortened, and a tone whose peaks all lie between the samples."""
    time_s, meter = np.arange(16 * rate_hz) / rate_hz, FileMeter(rate_hz, 2)
    tone = np.float32(np.where(time_s < 8, 0.1, 0.1 / 10**0.5) * np.sin(2 * np.pi * 1000 * time_s))
    for start in range(0, len(tone), piece):
        meter.add(tone[start : start + piece, None].repeat(2, axis=1))
    assert meter.finish() == pytest.approx((-22.6, 10, -20, -20, -20), abs=0.1)
    between = np.float32(0.5 * np.sin(np.pi * (np.arange(999) + 0.5) / 2) * np.hanning(999))
    (meter := FileMeter(rate_hz, 1)).add(between[:, None])
    assert meter.finish().true_peak_db == pytest.approx(-6.02, abs=0.1)


def test_a_mono_result_names_no_second_track(tmp_path):
    new = render(recorded(tmp_path / "a.wav"), "b.wav", mono=True)
    assert chunks_before_the_sound(new.read_bytes())[b"iXML"] == IXML % (32, b"", b"")


def test_the_time_survives_another_format_and_what_does_not_is_noted(tmp_path, capsys):
    flac = render(recorded(tmp_path / "a.wav", chunks=RECORDED | {b"minf": bytes(16)}), "b.flac")
    notes = capsys.readouterr().err
    assert "left out: minf" in notes and "left out: iXML, cart; a .wav can" in notes
    assert markers(flac) == [(0.25, "Door"), (0.5, "Cough")]
    assert chunks_before_the_sound(render(flac, "c.wav").read_bytes())[b"bext"][:346] == BEXT[:346]


@pytest.mark.parametrize("options", ["-write_bext 1", "-write_bext 1 -rf64 always"])
def test_info_is_kept_beside_bext(tmp_path, options):
    tags = {"time_reference": str(TIME), "title": "Take 3", "artist": "Jo"}
    stated = " ".join(f"-metadata '{name}={text}'" for name, text in tags.items())
    new = render(ffmpeg(f"-t 0.2 -i noise.wav {options} {stated}", tmp_path / "a.wav"), "b.wav")
    assert probe(new)["format"]["tags"].items() >= tags.items()
    assert b"bext" in chunks_before_the_sound(new.read_bytes())


def test_a_long_result_is_an_rf64_with_its_tags_and_gives_them_back(tmp_path, monkeypatch):
    monkeypatch.setattr("talkover.tools.audio.encoding.wav.LARGEST_WAV_BYTES", 1000)
    fields = {"title": ["Night"], "catalogue": ["TK 1"]}
    with writing_audio(path := tmp_path / "a.wav", RATE, 2, None, Tags(fields)) as write:
        write(NOISE)
    assert soundfile.info(path).format == "RF64"
    assert probe(path)["streams"][0]["duration_ts"] == len(NOISE)
    with AudioReader(path) as reader:
        assert reader.tags.fields == fields
        assert np.array_equal(reader.read(2 * len(NOISE)), NOISE)


def test_damaged_chunks_do_not_stop_the_sound(tmp_path):
    old = recorded(tmp_path / "a.wav", NOISE[:9000], {b"iXML": b"\xff<", b"LIST": b"ad", b"id3 ": b"x", b"bext": b"y"})
    old.write_bytes(old.read_bytes() + b"cue \xff\xff\xff\0")
    assert np.array_equal(read_audio(render(old, "b.wav")), read_audio(old))


def test_the_draft_of_a_killed_writer_is_removed_and_that_of_a_living_one_is_not(tmp_path):
    script = "import pathlib, talkover.presets.files as f\nwith f.written_whole(pathlib.Path('a.wav')): input('x')"
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        assert other.stdout.read(1) == b"x"
        (draft,) = tmp_path.iterdir()
        (users := tmp_path / ".talkover-notes.part").touch()
        with writing_audio(tmp_path / "b.wav", RATE, 2, 0), writing_audio(tmp_path / "c.wav", RATE, 2, 0):
            pass
        assert draft.exists()
        other.send_signal(signal.SIGKILL)
    with writing_audio(tmp_path / "b.wav", RATE, 2, 0):
        pass
    assert set(tmp_path.iterdir()) == {users, tmp_path / "b.wav", tmp_path / "c.wav"}
