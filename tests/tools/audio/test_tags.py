"""Tags, cover and chapters, from each format to each."""

import hashlib

import mutagen
import numpy as np
import pytest
import soundfile
from media import NOISE, RATE, ffmpeg, packets, probe, render
from mutagen import id3

from talkover.tools.offline.split_directions import find_method, split_directions

FIELDS = {
    "title": '-i $(a) `b` %s = ; # \\ "Ünï" 音\nsecond line',
    "artist": "Jo’s band",  # noqa: RUF001
    "album": "Night",
    "album_artist": "Various",
    "track": "3/12",
    "date": "1999",
    "comment": "first pressing",
    "catalogue": "TK 1",
}
CHAPTERS = [(0.0, "One = 1"), (0.25, "Zwei; ü")]
COVER = "-map 0 -map 1 -c:v copy -disposition:v attached_pic"
SOURCES = {
    "a.mp3": f"-i cover.png -i about.txt {COVER} -map_metadata 2",
    "a.mka": "-i about.txt -map_metadata 1 -c:a flac -attach cover.png -metadata:s:t mimetype=image/png",
}


def described(path):
    found = probe(path)
    tags = {**found["streams"][0].get("tags", {}), **found["format"].get("tags", {})}
    chapters = [(float(chapter["start_time"]), chapter["tags"]["title"]) for chapter in found["chapters"]]
    covers = [packet["data_hash"] for packet in packets(path, "video")]
    return {name.lower(): text for name, text in tags.items()}, chapters, covers


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tags")
    escapes = str.maketrans({character: f"\\{character}" for character in "=;#\\\n"})
    lines = [f"{name}={text.translate(escapes)}" for name, text in FIELDS.items()]
    lines += ["REPLAYGAIN_TRACK_GAIN=-7 dB", "R128_TRACK_GAIN=-512", "iTunNORM=0 1"]
    for start_s, title in CHAPTERS:
        lines += ["[CHAPTER]", "TIMEBASE=1/100", f"START={100 * start_s:.0f}", f"END={100 * start_s + 25:.0f}"]
        lines.append(f"title={title.translate(escapes)}")
    (folder / "about.txt").write_text("\n".join([";FFMETADATA1", *lines, ""]), encoding="utf-8")
    ffmpeg("-f lavfi -i testsrc=s=32x32 -frames 1", folder / "cover.png")
    for name, options in SOURCES.items():
        ffmpeg(f"-t 0.5 -i noise.wav {options}", folder / name)
    return folder


def assert_all_is_kept(path, folder):
    fields, chapters, covers = described(path)
    assert {name: fields.get(name) for name in FIELDS} == FIELDS
    assert not [name for name in fields if "gain" in name or "norm" in name]
    assert chapters == CHAPTERS
    assert covers == [f"MD5:{hashlib.md5((folder / 'cover.png').read_bytes()).hexdigest()}"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "opus", "mp3", "m4a", "mka", "mov"])
def test_they_go_into_each_format_and_out_of_it(folder, suffix):
    assert_all_is_kept(there := render(folder / "a.mka", f"there.{suffix}"), folder)
    assert_all_is_kept(render(there, "back.flac"), folder)


def test_stems_have_them(folder):
    split_directions(folder / "a.mp3", folder / "parts", find_method("hard"))
    render(folder / "a.mp3", "show.wav", stems=folder / "parts")
    for name in ("3.wav", "in.wav"):
        assert_all_is_kept(folder / "parts" / name, folder)


def test_the_info_of_a_wav_is_read_and_no_sample_changes(tmp_path):
    source = ffmpeg("-i noise.wav -c:a copy -metadata title=Take -metadata track=2", tmp_path / "a.wav")
    out = render(source, "b.wav")
    assert described(out)[0].items() >= {"title": "Take", "track": "2"}.items()
    with soundfile.SoundFile(render(out, "c.wav")) as again:  # a program that reads no ID3
        assert again.title == "Take"
        assert np.array_equal(again.read(dtype="float32"), NOISE)


def test_lists_and_frames_that_only_id3_has_are_kept(tmp_path):
    soundfile.write(source := tmp_path / "a.mp3", NOISE[:9000], RATE)
    frames = id3.ID3()
    for frame in id3.TPE1(3, ["A", "B"]), id3.POPM("me", 196), id3.RVA2("track", 1, -7.0, 1.0), id3.TXXX(3, "é=", "x"):
        frames.add(frame)
    frames.save(source)
    assert sorted(mutagen.File(render(source, "b.mp3"))) == ["POPM:me", "TPE1", "TXXX:é="]
    assert dict(mutagen.File(render(source, "b.flac"))) == {"artist": ["A", "B"], "__": ["x"]}


def test_damaged_tags_do_not_stop_the_sound(tmp_path, capsys):
    source = ffmpeg("-i noise.wav -metadata title=Kept -metadata METADATA_BLOCK_PICTURE=a", tmp_path / "a.flac")
    assert soundfile.info(render(source, "b.flac")).frames == len(NOISE)
    assert "tags of" in capsys.readouterr().err


@pytest.mark.parametrize(("mime", "end_ms", "suffix"), [("image/jpg", 0, "mka"), ("", 0xFFFFFFFF, "m4a")])
def test_a_cover_of_a_wrong_type_and_chapters_without_ends_are_kept(folder, tmp_path, mime, end_ms, suffix):
    soundfile.write(source := tmp_path / "a.mp3", NOISE[: RATE // 2], RATE)
    frames = id3.ID3()
    frames.add(id3.APIC(3, mime, 3, "", (folder / "cover.png").read_bytes()))
    for start_s, title in CHAPTERS:
        frames.add(id3.CHAP(str(start_s), round(1000 * start_s), end_ms, sub_frames=[id3.TIT2(3, title)]))
    frames.save(source)
    assert described(out := render(source, f"b.{suffix}"))[1:] == described(folder / "a.mka")[1:]
    assert [float(each["end_time"]) for each in probe(out)["chapters"]] == pytest.approx([0.25, 0.5], abs=0.06)
