import pytest

from talkover.dsp.errors import TalkoverError
from talkover.tools.lab.bench.chart import cpu_bars, draw_cpu
from talkover.tools.lab.bench.figure import Figure

BESIDE_A_PEER = [Figure("CPU, neural", "%", 1.0, "RNNoise", 4.0), Figure("CPU, nmf", "%", 0.5, "RNNoise", 4.0)]
BESIDE_FLOORS = [Figure("CPU, mixer", "%", 0.5, "FFTs", 0.1), Figure("CPU, vocals", "%", 0.7, "FFTs", 0.3)]


def test_a_peer_stands_once_over_its_rows():
    bars = cpu_bars([*BESIDE_A_PEER, *BESIDE_FLOORS, Figure("Xruns", "", 3, "wire", 4)])
    assert [(name, percent) for name, (percent, _) in bars.items()] == [
        ("RNNoise", 4.0),
        ("Talkover: neural", 1.0),
        ("Talkover: nmf", 0.5),
    ]


def test_a_chart_is_written_only_if_it_has_bars(tmp_path):
    with pytest.raises(TalkoverError, match="no chart"):
        draw_cpu(tmp_path / "speed.png", BESIDE_FLOORS)
    draw_cpu(tmp_path / "speed.png", BESIDE_A_PEER)
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")
