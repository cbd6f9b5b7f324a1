"""The direction network in torch, and its loss. Equations are those of Kato, Kitamura and Yatabe."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.hard import framing_at, split_hard
from talkover.dsp.directions.tasnet.condition import find_places, mel_band_of, mel_cues
from talkover.dsp.directions.tasnet.filterbank import decode, encode, sine_waves
from talkover.dsp.directions.tasnet.network import Network, weight_shapes
from talkover.dsp.directions.tasnet.weights import read_network
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.directions.scenes import Scenes
from talkover.tools.lab.training.fitting import HALVED

# Rates, and scenes to a step. Sources collide most in the low band, and what is learned there holds further up.
BATCHES = ((4000, 4), (4000, 4), (4000, 4), (16000, 1))
SCENE_FRAMES = 96
SOFT_THRESHOLD = 1e-3  # tau, -30 dB
SILENCE_WEIGHT = 30.0  # lambda, for the mean magnitude beside a mix of unit power
SILENT_POWER = 1e-4  # of the mix's
EPSILON = 1e-8
CODERS = ("encoder", "decoder")
FAINT_LAYERS = ("narrow", "film", "powers", "draft", "places", "broadband", "lasting", "overall")  # at the start
WINDOW_SCALE = 0.1  # a window's shape must change far more slowly than a layer


def _in_layer_precision(values: Tensor) -> Tensor:
    return values.bfloat16() if HALVED and values.is_cpu else values


class TorchNetwork(Network):
    xp = torch

    def in_float32(self, features: Tensor) -> Tensor:
        return features.float()

    def relu(self, features: Tensor) -> Tensor:
        return features.relu_()

    def dense(self, name: str, features: Tensor) -> Tensor:
        return nn.functional.linear(_in_layer_precision(features), *self._layer(name))

    def depthwise(self, name: str, features: Tensor, frames: int, bins: int) -> Tensor:
        # Dilation is done by folding the map, as torch's own learns ten times slower.
        count, rows, columns, channels = features.shape
        padded = nn.functional.pad(features, (0, 0, 0, -columns % bins, 0, -rows % frames))
        folded = padded.reshape(count, -1, frames, padded.shape[2] // bins, bins, channels).permute(0, 2, 4, 1, 3, 5)
        images, (taps, bias) = folded.flatten(0, 2).permute(0, 3, 1, 2), self._layer(name)
        convolved = nn.functional.conv2d(images, taps.reshape(-1, 1, 3, 3), bias, padding=1, groups=channels)
        unfolded = convolved.permute(0, 2, 3, 1).reshape(folded.shape).permute(0, 3, 1, 4, 2, 5)
        return unfolded.reshape(padded.shape)[:, :rows, :columns]

    def _layer(self, name: str) -> tuple[Tensor, Tensor]:
        return _in_layer_precision(self.weights[name].T), _in_layer_precision(self.weights[f"{name}_bias"])


def _first_weights(name: str, shape: tuple[int, ...]) -> Tensor:
    """The windows start as a long one, and its earlier and its later part."""
    if name in CODERS:
        phase = np.pi * (np.arange(256) + 0.5) / 256
        long = np.sin(phase) ** 1.3
        windows = [long, *(long * np.sin(phase / 2 + turn) ** 2 for turn in (np.pi / 2, 0))]
        harmonics = torch.from_numpy(np.array(windows, np.float32) @ sine_waves(256).T / 128 / WINDOW_SCALE)
        return harmonics if name == "encoder" else harmonics[0].clone()
    if len(shape) == 1:
        bias = torch.zeros(shape)
        if name.startswith(("powers", "draft")):
            bias[SLICES:] = -3  # what is diffuse starts faint
        return bias
    gain = 0.3 if name.startswith(FAINT_LAYERS) else 1.2
    return gain * torch.randn(shape) / shape[0] ** 0.5


class TasNet(nn.Module):
    steps, learning_rate = 4700, 6e-3

    def __init__(self, with_film: bool) -> None:
        super().__init__()
        shapes = weight_shapes(with_film)
        self.learned = nn.ParameterDict({name: _first_weights(name, shape) for name, shape in shapes.items()})

    def forward(self, mixes: list[Floats], framing: Framing) -> Tensor:
        """(batch, slices, samples), without the first and the last half window."""
        network, waves = TorchNetwork(dict(self.learned)), WINDOW_SCALE * self._tensor(sine_waves(framing.size))
        encoder, decoder = self.learned["encoder"] @ waves, self.learned["decoder"] @ waves
        encoded = torch.view_as_real(encode(torch, self._tensor(mixes), encoder))
        frames, bins = encoded.shape[3:5]
        spectra, conditions = [framing.analyse(mix) for mix in mixes], None
        if network.has_film:
            mels = self._tensor([mel_cues(split_hard(each[:, 2::2][:, :frames])) for each in spectra])
            conditions = network.conditions(mels).index_select(2, self._tensor(mel_band_of(bins)))
        places = self._tensor([find_places(each) for each in spectra])
        parts = network.separate(encoded, places, self._tensor(np.arange(bins, dtype=np.float32)), conditions)
        return decode(torch, torch.view_as_complex(parts.contiguous()), encoder[0], decoder)

    def loss_on(self, scenes: Scenes) -> Tensor:
        rate_hz, count = BATCHES[scenes.random.integers(len(BATCHES))]
        framing = framing_at(rate_hz)
        hop = framing.size // 2
        drawn = [scenes.draw((SCENE_FRAMES + 1) * hop, rate_hz) for _ in range(count)]
        estimates = self([scene.mix for scene in drawn], framing)
        return separation_loss(estimates, self._tensor([scene.parts[:, hop:-hop] for scene in drawn]))

    def _tensor(self, arrays: np.ndarray | list[Floats]) -> Tensor:
        return torch.from_numpy(np.asarray(arrays)).to(self.learned["encoder"].device)

    def start_from(self, path: Path) -> None:
        """Take the weights of an earlier run, and smaller steps, so as to keep what it learned."""
        network = read_network(path)
        if network.weights.keys() != self.learned.keys():
            raise TalkoverError(f"{path} was trained {'without' if network.has_film else 'with'} --no-film")
        for name, values in network.weights.items():
            self.learned[name].data.copy_(torch.from_numpy(values / (WINDOW_SCALE if name in CODERS else 1)))
        self.learning_rate /= 3

    def weights(self) -> dict[str, Floats]:
        weights = {name: value.detach().cpu().numpy().copy() for name, value in self.learned.items()}
        return weights | {name: WINDOW_SCALE * weights[name] for name in CODERS}


def separation_loss(estimates: Tensor, parts: Tensor) -> Tensor:
    """Equations 3 to 7: thresholded SI-SNR where a slice has sound, and L1 where it has none."""
    power = parts.square().mean(-1, keepdim=True)
    target = (estimates * parts).mean(-1, keepdim=True) / (power + EPSILON) * parts
    wanted, unwanted = target.square().mean(-1), (estimates - target).square().mean(-1)
    sounding = -10 * torch.log10(wanted / (unwanted + SOFT_THRESHOLD * wanted + EPSILON) + EPSILON)
    return torch.where(power[..., 0] >= SILENT_POWER, sounding, SILENCE_WEIGHT * estimates.abs().mean(-1)).mean()
