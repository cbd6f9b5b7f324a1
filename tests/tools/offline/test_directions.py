import json
import re
import sys
import zipfile

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds, talkover
from matplotlib.image import imread
from onnx import TensorProto, helper, numpy_helper
from panning import panned, ratio_db, tune

from talkover.dsp.directions.tasnet.weights import SHIPPED_WEIGHTS
from talkover.dsp.errors import TalkoverError
from talkover.tools.lab.score.directions import score_cases
from talkover.tools.offline.meter import meter_file
from talkover.tools.offline.split_directions import find_method, split_directions


def saved(path, audio, rate_hz=16000):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, audio, rate_hz, "FLOAT")
    return path


def duet(rate_hz=16000):
    return panned(tune(rate_hz, 2), 12), panned(tune(rate_hz, 2, 1), 60)


# The duet's notes are often in unison, which the network partly takes for a third source. A hard split gives 7 dB.
@pytest.mark.parametrize(("options", "least_db"), [([], 13), (["--method", "wiener"], 25)])
def test_split_writes_five_mono_files_at_the_rate_of_the_mix(tmp_path, options, least_db):
    left, right = duet(44100)
    succeeds(
        "split", "directions", saved(tmp_path / "mix.wav", left + right, 44100), "-o", tmp_path / "parts", *options
    )
    slices, rates = zip(*(soundfile.read(tmp_path / "parts" / f"{n}.wav") for n in range(1, 6)), strict=True)
    assert set(rates) == {44100} and np.shape(slices) == (5, len(left))
    for found, source in ((slices[0], left), (slices[3], right)):
        assert ratio_db(found, found - source.mean(axis=1)) > least_db


def test_mono_has_only_one_direction(tmp_path, capsys):
    source = saved(tmp_path / "mono.wav", tune(16000, 1))
    assert "only one direction" in refusal("split", "directions", source, "-o", tmp_path / "parts")
    assert list(tmp_path.iterdir()) == [source]
    meter_file(source, None)
    split_directions(saved(tmp_path / "both.wav", tune(16000, 1)[:, None] * [1, 1]), tmp_path, find_method("hard"))
    out, err = capsys.readouterr()
    assert "45.0°" in out and err.count("only one direction") == 2


def test_an_inverted_channel_is_pointed_out(tmp_path, capsys):
    source = saved(tmp_path / "mix.wav", tune(16000, 1)[:, None] * [1, -1])
    split_directions(source, tmp_path, find_method("hard"))
    meter_file(source, None, as_json=True)
    out, err = capsys.readouterr()
    assert json.loads(out) == {"directions": [], "correlation": -1, "out_of_phase_share": 1} and "inverted" in err


def test_meter_prints_json_for_scripts(tmp_path):
    found = json.loads(succeeds("meter", saved(tmp_path / "mix.wav", panned(tune(16000, 1), 20)), "--json"))
    assert found["directions"] == [{"degrees": 20, "slice": 2, "share": 1}]


def test_meter_prints_and_draws_the_directions_whatever_the_file_is_called(tmp_path):
    done = talkover("meter", saved(tmp_path / "$\\frac{ 歌 $.wav", sum(duet())), "-o", tmp_path / "field.png")
    assert re.findall(r"(?m)^([\d.]+)° +(\d)", done.stdout) == [("12.0", "1"), ("60.0", "4")] and not done.stderr
    assert imread(tmp_path / "field.png")[..., :3].std() > 0.2


@pytest.mark.slow
def test_file_with_no_samples_gives_empty_results(tmp_path, capsys):
    source = saved(tmp_path / "mix.wav", np.zeros((0, 2)))
    split_directions(source, tmp_path, find_method("wiener"))
    meter_file(source, tmp_path / "field.svg")
    assert soundfile.info(tmp_path / "5.wav").frames == 0 and "silent" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda source: split_directions(source, source.parent, find_method("hard")), "is an input"),
        (lambda source: find_method("weiner"), "did you mean wiener"),
        (lambda source: find_method("hard", source), "only with --method tasnet"),
        (lambda source: find_method("tasnet", source), "is not a network"),
        (lambda source: meter_file(source, source.with_suffix(".gif")), "must end in"),
        (lambda source: meter_file(source.with_name("no.wav"), source.with_suffix(".png")), "No such file"),
        (lambda source: next(score_cases(source.parent, 1, find_method("hard"))), "holds no songs"),
    ],
)
def test_mistakes_are_named_and_leave_nothing_behind(tmp_path, job, cause):
    source = saved(tmp_path / "3.wav", np.zeros((100, 2)))
    with pytest.raises(TalkoverError, match=cause):
        job(source)
    assert list(tmp_path.iterdir()) == [source]


def test_only_onnx_weights_need_an_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    monkeypatch.setitem(sys.modules, "torch", None)
    split_directions(saved(tmp_path / "mix.wav", sum(duet())), tmp_path, find_method("tasnet"))
    assert soundfile.read(tmp_path / "1.wav")[0].any()
    with pytest.raises(TalkoverError, match=r"pip install '\.\[tasnet\]'"):
        find_method("tasnet", first_release_weights(tmp_path / "mine.onnx", ["channels"]))


def first_release_weights(path, inputs):
    """An ONNX file with that release's inputs and output. Its masks give all of the mono mix to the last slice."""
    masks = np.zeros((1, 2, 5, 1, 1), np.float32)
    masks[0, 0, -1] = 1
    given = [helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, "frames", None, 5]) for name in inputs]
    result = helper.make_tensor_value_info("masks", TensorProto.FLOAT, masks.shape)
    node = helper.make_node("Constant", [], ["masks"], value=numpy_helper.from_array(masks))
    graph = helper.make_graph([node], "directions", given, [result])
    path.write_bytes(
        helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]).SerializeToString()
    )
    return path


@pytest.mark.parametrize("inputs", [["channels", "mels"], ["channels"]])
def test_onnx_weights_of_the_first_release_still_run(tmp_path, inputs):
    mix, weights = sum(duet()), first_release_weights(tmp_path / "mine.onnx", inputs)
    succeeds(
        "split",
        "directions",
        saved(tmp_path / "mix.wav", mix),
        "-o",
        tmp_path,
        "--method",
        "tasnet",
        "--weights",
        weights,
    )
    np.testing.assert_allclose(soundfile.read(tmp_path / "5.wav")[0], mix.mean(axis=1), atol=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"exit": np.zeros((3, 3))}, "is not a network"),
        ({"unknown": np.zeros(1)}, "is not a network"),
        ({"decoder": np.array(["text"])}, "is not a network"),
        ({"decoder": np.full(16, np.nan)}, "not numbers"),
    ],
)
def test_broken_weights_are_refused(tmp_path, change, cause):
    np.savez(tmp_path / "mine.npz", **dict(np.load(SHIPPED_WEIGHTS)) | change)
    with pytest.raises(TalkoverError, match=cause):
        find_method("tasnet", tmp_path / "mine.npz")


def test_damaged_and_foreign_archives_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "checkpoint.pt", "w") as archive:
        archive.writestr("data.pkl", "not an array")
    whole = SHIPPED_WEIGHTS.read_bytes()
    for place in range(100, len(whole) // 2, 5000):
        (tmp_path / f"{place}.npz").write_bytes(whole[:place] + bytes(range(200)) + whole[place + 200 :])
    for path in tmp_path.iterdir():
        with pytest.raises(TalkoverError, match="is not a network"):
            find_method("tasnet", path)


def test_score_prints_the_gain_of_each_stem(tmp_path):
    for seed, name in enumerate(["bass", "other", "mixture"]):
        saved(tmp_path / "song" / f"{name}.wav", tune(16000, 2, seed))
    figures = json.loads(succeeds("score", "directions", "--stems", tmp_path, "--cases", 1))
    assert figures.keys() == {"sdr_gain_db", "sdr_gain_bass_db", "sdr_gain_other_db"} and figures["sdr_gain_db"] > 20
    wet = json.loads(succeeds("score", "directions", "--stems", tmp_path, "--cases", 1, "--wet"))
    assert 3 < wet["sdr_gain_db"] < figures["sdr_gain_db"] - 3
