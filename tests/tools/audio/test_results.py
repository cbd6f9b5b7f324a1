"""A result at the bit rate that was asked for, in mono, and in 16 bits."""

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from media import NOISE, RATE, decoded, ffmpeg, packets, probe, render
from mutagen.mp3 import MP3

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.encoding.bitrates import MP3_KBPS, kbps_of
from talkover.tools.audio.reader import AudioReader, read_audio
from talkover.tools.audio.results import writing_result


def written(path, audio=NOISE, rate_hz=RATE, **options):
    with writing_result(path, rate_hz, len(audio), **options) as write:
        write(audio)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "codec", "kbps", "mono"),
    [("mp3", "mp3", 64, True), ("m4a", "aac", 96, False), ("opus", "opus", 48, True), ("mka", "opus", 128, False)],
)
def test_a_lossy_result_has_its_bit_rate(tmp_path, suffix, codec, kbps, mono):
    path = written(tmp_path / f"a.{suffix}", kbps=kbps, mono=mono)
    track = probe(path)["streams"][0]
    assert (track["codec_name"], track["channels"]) == (codec, 1 if mono else 2)
    found_kbps = sum(int(packet["size"]) for packet in packets(path, "audio")) * 8 / 1000 / (len(NOISE) / RATE)
    assert found_kbps == pytest.approx(kbps, rel=0.25 if codec == "opus" else 0.05)  # Opus varies with the sound


@pytest.mark.parametrize(("kbps", "mono"), [(64, True), (140, False)])
def test_vorbis_has_it_as_its_nominal_rate(tmp_path, kbps, mono):
    path = written(tmp_path / "a.ogg", NOISE[:9000], kbps=kbps, mono=mono)
    assert int(probe(path)["streams"][0]["bit_rate"]) == pytest.approx(1000 * kbps, rel=0.01)


@pytest.mark.parametrize("rate_hz", MP3_KBPS)
def test_mp3_keeps_its_level_and_sample_rate_at_each_of_its_bit_rates(tmp_path, rate_hz):
    tone = np.float32(0.5 * np.sin(2 * np.pi * 400 * np.arange(12000) / rate_hz))[:, None].repeat(2, axis=1)
    for kbps in MP3_KBPS[rate_hz]:
        path = written(tmp_path / f"{kbps}.mp3", tone, rate_hz, kbps=kbps, mono=True)
        info = MP3(path).info
        assert (info.bitrate / 1000, info.sample_rate) == pytest.approx((kbps, rate_hz), rel=0.01)
        assert read_audio(path)[3000:9000].std() == pytest.approx(tone.std(), rel=0.01), kbps


def test_dolby_stays_dolby_at_another_bit_rate(tmp_path):
    track = probe(render(ffmpeg("-t 0.5 -i noise.wav -ac 6 -c:a ac3", tmp_path / "a.mkv"), "b.mkv", kbps=384))
    assert (track["streams"][0]["codec_name"], track["streams"][0]["bit_rate"]) == ("ac3", "384000")


@pytest.mark.parametrize(
    ("name", "rate_hz", "kbps", "cause"),
    [
        ("a.wav", RATE, 128, "does not apply to .*a.wav, which is lossless"),
        ("a.flac", RATE, 128, "lossless"),
        ("a.mp3", RATE, 100, "takes 32, 40, .* 320"),
        ("a.mp3", 22050, 192, "MP3 at 22050 Hz, .* 160$"),
        ("a.opus", RATE, 600, "takes 12 to 512"),
        ("a.m4a", 8000, 128, "takes 32 to 96"),
        ("a.ogg", RATE, 16, "takes 64 to"),
        ("a.ogg", 96000, 128, "no bit rates at 96000 Hz"),
    ],
)
def test_a_bit_rate_that_cannot_be_had_is_refused(tmp_path, name, rate_hz, kbps, cause):
    with pytest.raises(TalkoverError, match=cause):
        written(tmp_path / name, rate_hz=rate_hz, kbps=kbps)
    assert not list(tmp_path.iterdir())


def test_a_bit_rate_is_read_as_people_write_it():
    assert {kbps_of(text) for text in ("96", "96k", "96K", "96 kbps", "96kbit/s", "96000")} == {96}
    for text in ("", "0", "-96", "high", "96M", "9" * 5000):
        with pytest.raises(TalkoverError, match="such as 128"):
            kbps_of(text)


def test_mono_is_the_mean_and_its_stems_are_mono_too(tmp_path):
    soundfile.write(source := tmp_path / "a.wav", NOISE, RATE, "FLOAT")
    result = read_audio(render(source, "b.wav", stems=tmp_path / "stems", mono=True))
    assert np.array_equal(result, NOISE.mean(axis=1, keepdims=True))
    assert np.array_equal(read_audio(tmp_path / "stems" / "in.wav"), result)


def test_the_command_makes_surround_mono_at_a_bit_rate(tmp_path):
    film = ffmpeg("-t 1 -i noise.wav -af 'pan=5.1|FC=c0' -c:a ac3", tmp_path / "a.mkv")
    succeeds("render", "broadcast", "--in", film, "-o", out := tmp_path / "b.mkv", "--mono", "--bitrate", "192k")
    assert [probe(out)["streams"][0][key] for key in ("channels", "bit_rate")] == [1, "192000"]
    assert decoded(out, 1).std() == pytest.approx(0.7071 * NOISE.std(), rel=0.15)
    assert "writes WAV" in refusal("render", "broadcast", "--in", tmp_path / "noise.wav", "-o", "-", "--bitrate", "96")


def test_16_bits_are_dithered_so_that_a_tone_under_half_a_step_is_kept(tmp_path):
    tone = np.float32(0.3 * 2.0**-15 * np.sin(0.1 * np.arange(RATE)))[:, None].repeat(2, axis=1)
    error = (sixteen_bits(tmp_path, tone) - tone) * 2**15
    assert abs(np.sum(error * tone) / np.sum(tone * tone) / 2**15) < 0.05
    assert error.std() == pytest.approx(0.5, rel=0.03)
    assert abs(np.corrcoef(error.T)[0, 1]) < 0.02


def test_dither_leaves_silence_and_an_untouched_programme_exact(tmp_path):
    steps = np.concatenate([np.zeros((999, 2)), np.rint(NOISE[:9000] * 2**15), [[-32768, 32767]], np.zeros((999, 2))])
    assert np.array_equal(sixteen_bits(tmp_path, np.float32(steps / 2**15 + 1e-12)) * 2**15, steps)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["wav", "flac", "mka"])
def test_an_untouched_16_bit_programme_passes_bit_for_bit(tmp_path, suffix):
    old = ffmpeg("-t 0.5 -i noise.wav -af volume=20dB -c:a pcm_s16le", tmp_path / "a.wav")
    assert np.array_equal(decoded(render(old, f"b.{suffix}")), decoded(old))


def sixteen_bits(folder, audio):
    """Lossy sound gets them in Matroska."""
    with AudioReader(ffmpeg("-t 0.1 -i noise.wav", folder / "lossy.m4a")) as source:
        path = written(folder / "a.mka", audio, source=source)
    assert probe(path)["streams"][0]["sample_fmt"] == "s16"
    return decoded(path)
