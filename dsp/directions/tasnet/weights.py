"""A file of weights as a method of splitting."""

from functools import partial
from pathlib import Path
from zipfile import is_zipfile

import numpy as np

from talkover.dsp.directions.segments import Method, through_spectra
from talkover.dsp.directions.tasnet import onnx_network
from talkover.dsp.directions.tasnet.network import Network, weight_shapes
from talkover.dsp.directions.tasnet.split import split_by_tasnet
from talkover.dsp.errors import TalkoverError
from talkover.dsp.learned.layers import WEIGHTS_FOLDER, read_weights

SHIPPED_WEIGHTS = WEIGHTS_FOLDER / "directions.npz"


def load_tasnet(path: Path) -> Method:
    """The contents tell the format, since `talkover train` writes to any name."""
    with path.open("rb") as file:
        if not is_zipfile(file):
            return through_spectra(partial(onnx_network.split_by_network, onnx_network.load(path, _refusal(path))))
    return partial(split_by_tasnet, read_network(path))


def _refusal(path: Path) -> TalkoverError:
    return TalkoverError(f"{path} is not a network from `talkover train directions`")


def read_network(path: Path) -> Network:
    try:
        network = Network(read_weights(path))
    except Exception as error:  # a damaged or a foreign archive fails in zipfile, in zlib or in numpy, in many ways
        raise _refusal(path) from error
    if {name: value.shape for name, value in network.weights.items()} != weight_shapes(network.has_film):
        raise _refusal(path)
    if not all(np.isfinite(value).all() for value in network.weights.values()):
        raise TalkoverError(f"{path} holds weights that are not numbers; train it again")
    return network
