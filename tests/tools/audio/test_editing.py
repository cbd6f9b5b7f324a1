"""A film comes back with all that an editor, a player or a receiver relies on, or with a note of what it lost."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from media import H264, NOISE, PICTURE, RATE, box, decoded, ffmpeg, packets, place_s, probe, render, with_boxes
from mutagen.mp4 import MP4

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.containers import boxes
from talkover.tools.audio.containers.timecode import later_by
from talkover.tools.audio.reader import PIECE_FRAMES, AudioReader, read_audio

pytestmark = pytest.mark.slow

SHORT = "-f lavfi -i testsrc=s=256x128:r=30000/1001:d=0.2 -t 0.2 -i noise.wav"
HEVC = "-c:v libx265 -preset ultrafast -x265-params log-level=none:pools=none -pix_fmt yuv420p -tag:v hvc1"
SPHERE = box(b"proj", box(b"prhd", bytes(16)), box(b"equi", bytes(20)))
ROUND = box(b"st3d", bytes(4), b"\1"), box(b"sv3d", box(b"svhd", bytes(5)), SPHERE)
CHAPTERS = ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=2\ntitle=A\n[CHAPTER]\nTIMEBASE=1/1\nSTART=2\nEND=4\n"


def stream(path, kind):
    return next(each for each in probe(path)["streams"] if each["codec_type"] == kind)


def hashes(path, kind):
    return [packet["data_hash"] for packet in packets(path, kind)]


def heard_db(path, options=""):
    """From a receiver, which obeys dialnorm."""
    played = ffmpeg(f"-target_level -31 {options} -i {path.name} -c:a pcm_f32le", path.with_name("played.wav"))
    return 20 * np.log10(soundfile.read(played)[0][5000:20000].std())


@pytest.mark.parametrize(
    ("codec", "layout", "target"), [("ac3", "5.1", "mkv"), ("ac3", "stereo", "mp4"), ("eac3", "5.1", "mp4")]
)
def test_a_receiver_plays_dolby_as_loud_as_before(tmp_path, capsys, codec, layout, target):
    options = f"-af 'pan={layout}|FL=c0|FR=c1,lowpass=3000' -c:a {codec} -dialnorm -24"
    old = ffmpeg(f"-t 0.5 -i noise.wav {options}", tmp_path / "a.mkv")
    assert heard_db(render(old, f"b.{target}")) == pytest.approx(heard_db(old), abs=0.2)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("a.ac3", "-center_mixlev 0.5 -surround_mixlev 0"),
        ("a.ac3", "-loro_cmixlev 1.414 -loro_surmixlev 0 -ltrt_cmixlev 0.5 -mixing_level 90"),
        ("a.eac3", "-loro_cmixlev 1.414 -loro_surmixlev 0 -ltrt_cmixlev 0.5"),
    ],
)
def test_it_downmixes_as_before_and_another_codec_gets_a_note(tmp_path, capsys, name, levels):
    options = f"-af 'pan=5.1(side)|FC=c0|SL=c1,lowpass=3000' {levels} -dialnorm -24"
    old = ffmpeg(f"-t 0.5 -i noise.wav {options}", tmp_path / name)
    assert heard_db(render(old, "b.mka"), "-downmix stereo") == pytest.approx(heard_db(old, "-downmix stereo"), abs=0.2)
    for other in ("b.webm", "b.flac"):
        render(old, other, stems=tmp_path)
        assert capsys.readouterr().err.count("no dialnorm of -24 dB: a receiver plays it 7 dB louder") == 1


@pytest.mark.parametrize(
    ("parts", "channels", "dialnorm_db"),
    [(((2, 0.6), (6, 3)), 6, -24), (((6, 0.6), (2, 3)), 2, -20), (((2, 2), (6, 1)), 6, -24)],
)
def test_a_broadcast_gets_the_layout_of_its_programme_and_not_of_its_start(
    tmp_path, capsys, parts, channels, dialnorm_db
):
    options = [f"-t {length_s} -i noise.wav -ac {count} -c:a ac3 -dialnorm {-18 - count}" for count, length_s in parts]
    (old := tmp_path / "tv.ts").write_bytes(
        b"".join(ffmpeg(each, tmp_path / "part.ts").read_bytes() for each in options)
    )
    new = render(old, "b.mkv")
    assert stream(new, "audio")["channels"] == channels
    assert place_s(decoded(new, channels)[round(parts[0][1] * RATE) :], 0.5) == pytest.approx(0.5, abs=0.1)
    notes = capsys.readouterr().err
    assert "changes on the way; its parts in" in notes and f"gets the most usual, {dialnorm_db} dB" in notes


def dolby_vision(profile):
    return box(
        b"dvvC" if profile > 7 else b"dvcC", bytes([1, 0, profile << 1, 4 << 3 | 5, (profile > 7) << 6]), bytes(19)
    )


def side_data(path):
    return sorted(stream(path, "video")["side_data_list"], key=str)


@pytest.mark.parametrize(("profile", "tag"), [(8, "hvc1"), (5, "dvh1")])
def test_dolby_vision_3d_and_360_degrees_are_kept(tmp_path, profile, tag):
    old = with_boxes(ffmpeg(f"{SHORT} {HEVC}", tmp_path / "a.mov"), dolby_vision(profile), *ROUND)
    assert len(side_data(old)) == 3
    for new in render(old, "b.mov"), render(old, "b.mp4"), render(render(old, "b.mkv"), "c.mov"):
        assert side_data(new) == side_data(old)
        assert new.read_bytes().count(dolby_vision(profile)) == 1
        assert (stream(new, "video")["codec_tag_string"], hashes(new, "video")) == (tag, hashes(old, "video"))


def test_prores_keeps_its_360_degrees_too(tmp_path):
    old = with_boxes(ffmpeg(f"{SHORT} -c:v prores", tmp_path / "a.mov"), *ROUND)
    assert side_data(render(old, "b.mov")) == side_data(old)


@pytest.mark.parametrize(
    ("name", "codec", "tag"),
    [
        ("a.mov", "prores -profile:v 1", "apcs"),
        ("a.mov", "dnxhd -profile:v dnxhr_lb", "AVdh"),
        ("a.mxf", "dnxhd -profile:v dnxhr_lb", "AVdh"),
    ],
)
def test_an_editing_codec_keeps_its_timecode(tmp_path, name, codec, tag):
    reel = f"-metadata{':s:v' * name.endswith('mov')} reel_name=A001"
    options = f"-vf format=yuv422p -c:v {codec} -c:a pcm_s16le -timecode '01:02:03;04' {reel}"
    old = ffmpeg(f"{SHORT} {options}", tmp_path / name)
    results = [render(old, "b.mov")]
    if "prores" in codec:
        there = render(old, "b.mkv")
        assert stream(there, "video")["codec_tag_string"] == tag
        results.append(render(there, "c.mov"))
    else:
        with pytest.raises(TalkoverError, match=r"picture in dnxhd; a \.mov can"):
            render(old, "b.mkv")
    for new in results:
        assert stream(new, "video")["codec_tag_string"] == tag
        assert stream(new, "data")["tags"].items() >= {"timecode": "01:02:03;04", "reel_name": "A001"}.items()


def test_an_mp4_keeps_the_timecode_and_notes_the_reel(tmp_path, capsys):
    old = ffmpeg(f"{SHORT} {H264} -timecode 10:00:00:00 -metadata:s:v reel_name=A001", tmp_path / "a.mov")
    assert stream(render(old, "b.mp4"), "data")["tags"]["timecode"] == "10:00:00:00"
    assert "the reel, A001, which is left out; a .mov can" in capsys.readouterr().err


def with_data_track(path, tag):
    """No encoder makes one, so a track of subtitles is given the handler and the tag."""
    path.with_name("words.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nGPS5\n")
    path.with_name("about.txt").write_text(CHAPTERS)
    data = ffmpeg(f"{SHORT} -i words.srt -i about.txt {H264} -c:s mov_text -timecode 01:00:00:00", path).read_bytes()
    path.write_bytes(data.replace(b"sbtl", b"meta", 1).replace(b"tx3g", tag, 1))
    return path


def data_tags(path):
    return sorted(each["codec_tag_string"] for each in probe(path)["streams"] if each["codec_type"] == "data")


@pytest.mark.parametrize("target", ["mp4", "mov"])
def test_gopro_telemetry_is_kept(tmp_path, capsys, target):
    old = with_data_track(tmp_path / "a.mp4", b"gpmd")
    new = render(old, f"b.{target}")
    assert data_tags(new) == data_tags(old) == ["gpmd", "text", "tmcd"]
    assert hashes(new, "data") == hashes(old, "data")
    assert not capsys.readouterr().err
    render(old, "b.mkv")
    assert "(gpmd, und), which is left out; a .mov can" in capsys.readouterr().err


@pytest.mark.parametrize(("tag", "target"), [("mebx", "mov"), ("fdsc", "mp4")])
def test_a_data_track_that_would_be_broken_is_left_out_with_no_false_hint(tmp_path, capsys, tag, target):
    assert data_tags(render(with_data_track(tmp_path / "a.mp4", tag.encode()), f"b.{target}")) == ["text", "tmcd"]
    assert capsys.readouterr().err.endswith(f"({tag}, und), which is left out\n")


def test_a_timecode_outlives_the_track_of_sonys_that_held_it(tmp_path):
    (words := tmp_path / "words.srt").write_text("1\n00:00:00,000 --> 00:00:00,200\nelevenbytesHMSDF\n")
    data = ffmpeg(f"{SHORT} -i {words.name} {H264} -c:s mov_text", old := tmp_path / "a.mp4").read_bytes()
    data = data.replace(b"sbtl", b"meta").replace(b"tx3g", b"rtmd").replace(b"HMSDF", bytes([1, 2, 3, 0, 4]))
    old.write_bytes(data)
    assert stream(old, "data")["tags"]["timecode"] == "01:02:03:04"
    track = stream(render(old, "b.mov"), "data")
    assert (track["codec_tag_string"], track["tags"]["timecode"]) == ("tmcd", "01:02:03:04")


@pytest.mark.parametrize("target", ["mp4", "mov"])
def test_what_a_camera_wrote_about_the_film_stays_where_it_was(tmp_path, target):
    keys = box(b"keys", struct.pack(">II", 0, 1), box(b"mdta", b"com.apple.quicktime.make"))
    values = box(b"ilst", box(b"\0\0\0\1", box(b"data", struct.pack(">II", 1, 0), b"Apple")))
    phone, gopro = box(b"meta", box(b"hdlr", bytes(8), b"mdta", bytes(14)), keys, values), box(b"FIRM", b"HD9.01")
    data = ffmpeg(f"{SHORT} {H264} -metadata title=Kept", old := tmp_path / "a.mov").read_bytes()
    index, user_data = data.rindex(b"moov") + 4, data.rindex(b"udta") + 4
    old.write_bytes(
        data[: index - 8] + box(b"moov", data[index : user_data - 8], box(b"udta", data[user_data:], gopro), phone)
    )
    data = (new := render(old, f"b.{target}")).read_bytes()
    assert (data.count(phone), data.count(gopro)) == (1, 1)
    kept = {"com.apple.quicktime.make": "Apple", "firmware": "HD9.01", "title": "Kept"}
    assert probe(new)["format"]["tags"].items() >= kept.items()


def edited(folder, *parts, timecode=None):
    """As QuickTime does it: all the media stay, and only the edit lists change. There are two sound tracks.

    A part is a start and a length in seconds. With no start, it is a wait.
    """
    (folder / "about.txt").write_text(CHAPTERS)
    options = f"{H264} -b:a 192k" + f" -timecode {timecode}" * bool(timecode)
    whole = ffmpeg(f"{PICTURE} -i noise.wav -i about.txt -map 0 -map 1 -map 1 {options}", folder / "a.mp4")
    data, position = bytearray(whole.read_bytes()), 0
    for ticks_hz in (12800, RATE, RATE, 1000, *[12800] * bool(timecode)):
        position = data.index(b"edts", position + 8) - 4
        size, delay = struct.unpack_from(">I24xi", data, position)
        starts = [-1 if start_s is None else delay + round(start_s * ticks_hz) for start_s, _ in parts]
        edits = [
            struct.pack(">IiI", round(1000 * part[1]), at, 1 << 16) for part, at in zip(parts, starts, strict=True)
        ]
        data[position : position + size] = new = box(b"edts", box(b"elst", struct.pack(">II", 0, len(edits)), *edits))
        for start in (data.rindex(kind, 0, position) - 4 for kind in (b"moov", b"trak")):
            struct.pack_into(">I", data, start, struct.unpack_from(">I", data, start)[0] + len(new) - size)
    whole.write_bytes(data)
    return whole


def shown_s(path):
    with av.open(path) as film:
        return [frame.time for frame in film.decode(video=0)]


@pytest.mark.parametrize(("waits", "start_s", "returned"), [([], 0.96, 0), ([], 1.2, 6), ([(None, 0.4)], 1.2, 6)])
def test_a_trimmed_film_gets_back_only_what_it_is_decoded_from_and_stays_in_step(
    tmp_path, capsys, waits, start_s, returned
):
    old = edited(tmp_path, *waits, (start_s, 2.4 - start_s))
    new = render(old, "b.mkv")
    assert len(shown_s(new)) == len(shown_s(old)) + returned
    notes = capsys.readouterr().err
    assert f"shows {returned} of the frames" in notes if returned else "frames" not in notes
    zero_s = shown_s(new)[returned]
    for track in (0, 1):
        assert place_s(decoded(new, track=track), 2) - zero_s == pytest.approx(2 - start_s, abs=0.002)
    starts_s = [float(probe(path)["chapters"][-1]["start_time"]) for path in (old, new)]
    assert starts_s[1] - zero_s == pytest.approx(starts_s[0] - shown_s(old)[0], abs=0.002)
    assert shown_s(render(old, "b.mp4")) == pytest.approx(np.subtract(shown_s(old), shown_s(old)[0]))


@pytest.mark.parametrize("waits", [[], [(None, 0.4)]])
def test_each_frame_of_a_trimmed_film_keeps_its_timecode(tmp_path, capsys, waits):
    old = edited(tmp_path, *waits, (1.2, 1.2), timecode="09:59:59:00")
    for new in (once := render(old, "b.mov")), render(once, "c.mp4"):
        assert stream(new, "video")["tags"]["timecode"] == "10:00:00:05"
    assert stream(render(old, "b.mkv"), "video")["tags"]["TIMECODE"] == "09:59:59:24"  # six frames came back
    assert "jumps" not in capsys.readouterr().err


def test_a_timecode_that_jumps_gets_a_note(tmp_path, capsys):
    render(edited(tmp_path, (0, 0.48), (0.96, 0.48), timecode="01:00:00:00"), "b.mov")
    assert "the timecode jumps on the way" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("first", "frames", "last"),
    [
        ("00:00:59;29", 1, "00:01:00;02"),
        ("00:09:59;29", 1, "00:10:00;00"),
        ("01:00:00;00", 107892, "02:00:00;00"),
        ("00:00:00;00", -1, "23:59:59;29"),
        ("00:00:59:29", 1, "00:01:00:00"),
    ],
)
def test_drop_frame_timecode_skips_its_numbers(first, frames, last):
    rate = Fraction(30000, 1001)
    assert (later_by(first, frames, rate), later_by(last, -frames, rate)) == (last, first)


def test_cuts_in_the_middle_leave_both_sound_tracks_in_step(tmp_path):
    def played(path):
        copied = (each for each in probe(path)["packets"] if each["stream_index"] == 2 and "D" not in each["flags"])
        return [(each["pts"], each["data_hash"]) for each in copied]

    new = render(old := edited(tmp_path, (0, 0.48), (0.96, 0.48), (1.92, 0.96)), "b.mp4")
    assert place_s(decoded(new), 2.42) == pytest.approx(1.46, abs=0.002)
    assert played(new) == played(old)


@pytest.mark.parametrize("stated_by", ["last packet", "edit list", "iTunSMPB"])
def test_the_padding_of_aac_is_taken_off(tmp_path, stated_by):
    soundfile.write(tmp_path / "song.wav", NOISE[:20001], 44100)
    options = {"last packet": "", "edit list": "-movie_timescale 44100", "iTunSMPB": "-use_editlist 0"}[stated_by]
    path = ffmpeg(f"-i song.wav -b:a 256k {options}", tmp_path / "a.m4a")
    if stated_by != "last packet":
        path.write_bytes(path.read_bytes().replace(struct.pack(">II", 1, 20001 % 1024), struct.pack(">II", 1, 1024)))
    if stated_by == "iTunSMPB":
        (song := MP4(path))["----:com.apple.iTunes:iTunSMPB"] = [b" 00000000 00000400 000001DF 0000000000004E21"]
        song.save()
    audio = read_audio(path)
    assert (len(audio), place_s(audio, 0.1)) == (20001, 0.1)


@pytest.mark.parametrize("suffix", ["m4a", "mp3", "opus", "ogg"])
def test_a_lossy_result_is_gapless(tmp_path, suffix):
    soundfile.write(song := tmp_path / "song.wav", NOISE[:20001], RATE)
    new = render(song, f"b.{suffix}")
    assert len(read_audio(new)) == 20001
    if suffix == "m4a":
        assert stream(new, "audio")["duration_ts"] == 20001
        delay, padding, length = (int(each, 16) for each in probe(new)["format"]["tags"]["iTunSMPB"].split()[1:4])
        assert (delay, length, delay + length + padding) == (1024, 20001, 1024 * len(packets(new, "audio")))


@pytest.mark.parametrize(
    ("options", "target", "at_front"),
    [("-movflags faststart", "mp4", True), ("-movflags faststart", "mov", True), ("", "mp4", False), ("", "m4a", True)],
)
def test_the_index_stays_at_the_front_and_sound_alone_gets_it_there(tmp_path, monkeypatch, options, target, at_front):
    monkeypatch.setattr(boxes, "COPY_BYTES", 1000)
    old = ffmpeg(f"{SHORT} {H264} -b:a 256k {options} -metadata title=Kept", tmp_path / "a.mp4")
    data = (new := render(old, f"b.{target}")).read_bytes()
    assert (data.index(b"moov") < data.index(b"mdat")) == at_front
    assert hashes(new, "video") == (hashes(old, "video") if target != "m4a" else [])
    assert (place_s(decoded(new), 0.05), probe(new)["format"]["tags"]["title"]) == (0.05, "Kept")


def test_offsets_get_64_bits_when_the_index_pushes_them_past_4_gb():
    def index(table):
        return box(b"trak", box(b"mdia", box(b"minf", box(b"stbl", table))))

    moved = boxes._moved_ahead(index(box(b"stco", struct.pack(">3I", 0, 1, 2**32 - 9))), 2**32 - 1)
    assert moved == index(box(b"co64", struct.pack(">IIQ", 0, 1, 2**32 - 9 + 8 + len(moved))))


def six_tracks(path):
    """Each sounds in its own second."""
    turns = np.kron(np.eye(6), np.hanning(RATE)[:, None])
    tones = np.sin(2 * np.pi * 300 * np.arange(6 * RATE) / RATE)[:, None]
    soundfile.write(path, 0.1 * turns * tones, RATE, "PCM_16")
    return path


def test_nobody_is_lost_from_six_tracks_that_state_no_layout(tmp_path, capsys):
    old = six_tracks(tmp_path / "a.wav")
    levels = read_audio(render(old, "b.wav")).reshape(6, RATE, 2).std(axis=1)
    assert levels == pytest.approx(np.full((6, 2), 0.0306), rel=0.02)
    assert "may be 6 tracks; mixing them all" in capsys.readouterr().err
    assert np.array_equal(decoded(new := render(old, "b.mka"), 6), soundfile.read(old, dtype="float32")[0])
    assert stream(new, "audio")["channel_layout"] == "6.0"


def test_a_voice_in_a_stated_lfe_gets_one_note_if_it_is_left_out(tmp_path, capsys):
    old = ffmpeg(f"-i {six_tracks(tmp_path / 'a.wav').name}", tmp_path / "a.flac")
    render(old, "b.wav")
    assert capsys.readouterr().err.count("more than bass in its LFE channel") == 1
    assert decoded(render(old, "b.mka"), 6)[:, 3] == pytest.approx(decoded(old, 6)[:, 3], abs=1e-6)
    assert not capsys.readouterr().err


def test_six_channels_with_only_bass_in_the_fourth_are_still_5_1(tmp_path):
    """A boom starts just before the end of one piece, and lasts into a last piece of a few samples."""
    audio = np.zeros((2 * PIECE_FRAMES + 100, 6))
    audio[PIECE_FRAMES - 60 :, 3] = 0.5 * np.sin(2 * np.pi * 80 * np.arange(PIECE_FRAMES + 160) / RATE)
    soundfile.write(tmp_path / "a.wav", audio, RATE)
    with AudioReader(tmp_path / "a.wav", surround=True) as reader:
        assert reader.layout == ("FL", "FR", "FC", "LFE", "BL", "BR")
