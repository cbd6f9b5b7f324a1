"""A film in, a film out."""

from functools import cache

import numpy as np
import pytest
import soundfile
from media import H264, NOISE, PICTURE, RATE, VP9, decoded, ffmpeg, packets, place_s, probe, render

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.reader import AudioReader

pytestmark = pytest.mark.slow

SUBTITLES = "1\n00:00:00,500 --> 00:00:01,000\nHello\n\n2\n00:00:02,000 --> 00:00:02,750\n<i>Grüße</i>\n"
CHAPTERS = ";FFMETADATA1\ntitle=The Film\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=2\ntitle=A\n"
CHAPTERS += "[CHAPTER]\nTIMEBASE=1/1\nSTART=2\nEND=4\ntitle=B\n"
CODECS = {
    "mkv": f"{H264} -c:a ac3 -c:s ass -attach words.srt -metadata:s:t mimetype=font/ttf",
    "mp4": f"{H264} -c:a aac -aac_pns 0 -aac_coder fast -c:s mov_text",
    "mov": f"{H264} -c:a pcm_s16le -c:s mov_text -timecode 01:00:00:00",
    "webm": f"{VP9} -c:a libopus -c:s webvtt",
}
LATE_ENGINE = {"engine.latency": "frame", "out.gain": -3.0}


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """Each has a silent commentary, and then the default track, which starts late."""

    @cache
    def make(suffix):
        folder = tmp_path_factory.mktemp(suffix)
        (folder / "words.srt").write_text(SUBTITLES, encoding="utf-8")
        (folder / "about.txt").write_text(CHAPTERS)
        options = f"{PICTURE} -f lavfi -i anullsrc=r={RATE}:d=3 -itsoffset 0.5 -i noise.wav -i words.srt -i about.txt"
        options += " -map 0 -map 1 -map 2 -map 3 -map_metadata 4 -disposition:a:0 comment -disposition:a:1 default"
        options += f" -metadata:s:a:0 language=eng -metadata:s:a:1 language=ger -b:a 192k {CODECS[suffix]}"
        return ffmpeg(options, folder / f"-film: 100%d\n.{suffix}")

    return make


def hashes(path, kind):
    return [packet["data_hash"] for packet in packets(path, kind)]


def times_s(path, kind):
    return np.sort([float(packet["pts_time"]) for packet in packets(path, kind)])


@cache
def sync_s(path, track):
    """When the noise's first second ends, counted from the first picture."""
    start_s = float(probe(path)["format"]["start_time"])
    return start_s + place_s(decoded(path, track=track), 1) - times_s(path, "video")[0]


@pytest.mark.parametrize("suffix", CODECS)
def test_only_the_sound_changes(film, suffix, capsys):
    old = film(suffix)
    new = render(old, f"-clear: %d\n.{suffix}", LATE_ENGINE)
    assert len(notes := capsys.readouterr().err.splitlines()) == 1
    assert "taking audio track 2 (ger" in notes[0]

    def outline(path):
        found, keys = probe(path), ("codec_type", "channel_layout", "disposition", "avg_frame_rate")
        streams = [(*map(each.get, keys), each.get("tags", {}).get("language")) for each in found["streams"]]
        chapters = [(round(float(each["start_time"]), 1), each["tags"]) for each in found["chapters"]]
        return streams, chapters, found["format"]["tags"].get("title", found["format"]["tags"].get("TITLE"))

    assert outline(new) == outline(old)
    for kind in ("video", "audio", "subtitle"):
        assert hashes(new, kind) == hashes(old, kind)
        moved_s = times_s(new, kind) - times_s(new, "video")[0] - times_s(old, kind) + times_s(old, "video")[0]
        assert np.abs(moved_s).max() < 0.002
    assert sync_s(new, 1) == pytest.approx(sync_s(old, 1), abs=0.003)


@pytest.mark.parametrize(("suffix", "target"), [("mkv", "mp4"), ("mp4", "mkv"), ("webm", "mp4"), ("mov", "mkv")])
def test_across_containers_subtitles_are_converted_and_sync_holds(film, suffix, target):
    old = film(suffix)
    new = render(old, f"clear.{target}", LATE_ENGINE)
    assert hashes(new, "video") == hashes(old, "video")
    assert sync_s(new, 1) == pytest.approx(sync_s(old, 1), abs=0.003)
    words = ffmpeg(f"-i {new.name}", new.with_name("new.srt")).read_text(encoding="utf-8")
    assert "Hello" in words and "Grüße" in words
    spoken = next(each for each in packets(new, "subtitle") if int(each["size"]) > 2)
    assert float(spoken["pts_time"]) - times_s(new, "video")[0] == pytest.approx(0.5, abs=0.01)
    assert float(spoken["duration_time"]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("name", "options", "target"),
    [
        ("tv.ts", f"{H264} -c:a mp2", "mkv"),
        ("tv.ts", f"{H264} -c:a aac", "mp4"),
        ("dvd.mpg", "-c:v mpeg2video -bf 2 -c:a ac3", "mkv"),
        ("old.avi", "-c:v mpeg4 -c:a libmp3lame -ar 44100", "mp4"),
        ("phone.mp4", f"""{H264} -vf "select='lt(mod(n,7),3)'" -vsync vfr""", "mp4"),
    ],
)
def test_recordings_of_other_kinds_stay_in_sync(tmp_path, name, options, target):
    old = ffmpeg(f"{PICTURE} -i noise.wav -b:a 192k {options}", tmp_path / name)
    new = render(old, f"clear.{target}")
    assert len(hashes(new, "video")) == len(hashes(old, "video"))
    assert sync_s(new, 0) == pytest.approx(1, abs=0.03)
    if "avi" not in name and "mpg" not in name:  # their pictures have no timestamps to measure from
        assert sync_s(new, 0) == pytest.approx(sync_s(old, 0), abs=0.003)


def test_a_cut_by_edit_list_a_rotation_and_an_aspect_ratio_are_kept(tmp_path):
    ffmpeg(f"{PICTURE} -i noise.wav {H264} -b:a 192k", tmp_path / "whole.mp4")
    old = ffmpeg("-ss 0.72 -i whole.mp4 -c copy -aspect 16:9 -metadata:s:v rotate=90", tmp_path / "cut.mp4")
    assert place_s(soundfile.read(render(old, "clear.wav"))[0], 1) == pytest.approx(0.28, abs=0.001)
    new = render(old, "clear.mp4")
    assert place_s(decoded(new), 1) == pytest.approx(0.28, abs=0.001)
    assert times_s(new, "video") == pytest.approx(times_s(old, "video"))
    assert probe(new)["streams"][0].get("side_data_list") == probe(old)["streams"][0].get("side_data_list")
    for path in new, render(old, "clear.mkv"):
        assert probe(path)["streams"][0]["display_aspect_ratio"] == "16:9"


def test_sound_and_picture_are_interleaved_beside_a_sparse_subtitle(tmp_path):
    (tmp_path / "words.srt").write_text(SUBTITLES, encoding="utf-8")
    inputs = "-f lavfi -i color=s=16x16:r=2:d=40 -f lavfi -i anullsrc=r=8000:d=40 -i words.srt"
    new = render(ffmpeg(f"{inputs} {H264} -c:a flac", tmp_path / "long.mkv"), "clear.mkv")
    written_s = np.array([float(each["pts_time"]) for each in probe(new)["packets"]])
    assert (np.maximum.accumulate(written_s) - written_s).max() < 3


@pytest.mark.parametrize(("track", "is_noise"), [(None, True), ("1", False), ("2", True), ("en", False), ("deu", True)])
def test_a_track_is_named_by_number_or_language(film, track, is_noise):
    audio = soundfile.read(render(film("mkv"), "clear.wav", track=track))[0]
    assert (audio.std() > 0.5 * NOISE.std()) == is_noise


def test_the_track_that_was_worked_on_becomes_the_default(film):
    new = render(film("mkv"), "first.mkv", track="1")
    assert [each["disposition"]["default"] for each in probe(new)["streams"][1:3]] == [1, 0]


def test_what_cannot_be_done_is_named_and_leaves_nothing(film, capsys):
    old = film("mkv")
    before = set(old.parent.iterdir())
    with pytest.raises(TalkoverError, match=r"no audio track 'fra'; it has 1 \(eng.*2 \(ger"):
        render(old, "clear.mkv", track="fra")
    with pytest.raises(TalkoverError, match="cannot hold a picture in h264"):
        render(old, "clear.webm")
    with pytest.raises(TalkoverError, match="is an input"):
        render(old, old.name)
    assert set(old.parent.iterdir()) == before
    render(old, "no fonts.mp4")
    assert "cannot hold attachment stream 4 (words.srt)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("layout", "codec", "target"),
    [
        ("mono", "aac", "mp4"),
        ("5.1", "aac", "mp4"),
        ("7.1", "aac", "mp4"),
        ("5.1(side)", "ac3", "mp4"),
        ("5.1(side)", "flac", "mp4"),
        ("6.0", "flac", "mkv"),
        ("6.1", "flac", "mov"),
        ("6.1", "flac", "mp4"),
        ("5.1", "libopus", "webm"),
        ("FL+FR+FC+LFE+BL+BR+TFL+TFR+TBL+TBR", "wavpack", "mkv"),
    ],
)
def test_the_new_sound_has_the_old_layout(tmp_path, layout, codec, target):
    old = ffmpeg(f"-t 0.5 -i noise.wav -af 'pan={layout}|FC=0.9*c0' -c:a {codec}", tmp_path / "old.mkv")
    track = probe(new := render(old, f"clear.{target}"))["streams"][0]
    assert track["channel_layout"] == probe(old)["streams"][0]["channel_layout"]
    levels = decoded(new, track["channels"]).std(axis=0)
    assert np.flatnonzero(levels > 0.001).tolist() == [0 if layout == "mono" else 2]


@pytest.mark.parametrize(("layout", "nearest"), [("5.0", "5.1"), ("5.1(side)", "5.1"), ("6.1", "7.1")])
def test_a_layout_that_the_container_cannot_hold_gets_the_nearest_and_a_note(tmp_path, capsys, layout, nearest):
    old = ffmpeg(f"-t 0.5 -i noise.wav -af 'pan={layout}|FC=0.9*c0' -c:a flac", tmp_path / "old.mkv")
    with AudioReader(render(old, "clear.webm"), surround=True) as new:
        assert np.flatnonzero(new.read(RATE).std(axis=0) > 0.001).tolist() == [new.layout.index("FC")]
    assert f"cannot hold the layout {layout}, and gets {nearest}" in capsys.readouterr().err
