"""Whether two processors make the same sound: `record FILE` on one, then `compare FILE` on the other."""

import platform
import sys
from collections.abc import Iterator

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.fft import FFTW_VERSION
from talkover.dsp.native.records import Floats
from talkover.presets.library import BUILT_IN_FOLDER
from talkover.presets.preset import read_preset

RATE_HZ = 48000
FROM_S, TO_S = 1.8, 2.8  # of the demo, in which a link starts; under qemu, a second of sound takes several
MOST_DIFFERENCE_DB = -80


def renders(tracks: Floats) -> Iterator[tuple[str, Floats]]:
    for path in sorted(BUILT_IN_FOLDER.glob("*.toml")):
        for latency in ("zero", "frame"):
            engine = Engine(RATE_HZ, read_preset(path).over() | {"engine.latency": latency})
            yield f"{path.stem}, {latency}", engine.process(tracks[:, :2], tracks[:, 2:])[0]


def record(path: str) -> None:
    from talkover.tools.demo.scene import scene

    tracks = scene(RATE_HZ)[round(FROM_S * RATE_HZ) : round(TO_S * RATE_HZ)]
    np.savez(path, tracks=tracks, **dict(renders(tracks)))


def compare(path: str) -> None:
    print(f"{platform.machine()}, {FFTW_VERSION}", flush=True)
    reference, differences_db = np.load(path), []
    for name, output in renders(reference["tracks"]):
        differences_db.append(20 * np.log10((output - reference[name]).std() / reference[name].std() + 1e-20))
        print(f"{name}: the difference is {differences_db[-1]:.1f} dB against the output", flush=True)
    if not np.max(differences_db) <= MOST_DIFFERENCE_DB:
        sys.exit(f"the processors differ by more than {MOST_DIFFERENCE_DB} dB")


if __name__ == "__main__":
    {"record": record, "compare": compare}[sys.argv[1]](sys.argv[2])
