"""A second judge of the mixer: the words that a speech recogniser gets wrong, at equal loudness of the music."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import jiwer
import numpy as np
import soxr
from scipy import optimize

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools.lab.score.measures import RATE_HZ, loudness_lufs
from talkover.tools.lab.score.mixer.clips import MASKING, draw_cases, mixed
from talkover.tools.lab.score.mixer.duckers import DUCKERS, Ducker

MODEL, MODEL_RATE_HZ = "openai/whisper-base", 16000
MOST_TOKENS = 100  # for 10 s of speech; Whisper can repeat itself for ever
THRESHOLD_OCTAVES = (-9, 4)  # around the voice's level

_PLAIN_WORDS = jiwer.Compose([jiwer.ToLowerCase(), jiwer.RemovePunctuation(), jiwer.RemoveMultipleSpaces()])


def whisper() -> Callable[[Floats], str]:
    from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging

    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        processor = WhisperProcessor.from_pretrained(MODEL)
        model = WhisperForConditionalGeneration.from_pretrained(MODEL)
    except OSError as error:
        raise TalkoverError(f"cannot fetch {MODEL} from Hugging Face; is this machine online?") from error

    def transcribe(audio: Floats) -> str:
        level = np.float32(0.05 / audio.std())
        heard = processor(soxr.resample(level * audio, RATE_HZ, MODEL_RATE_HZ), sampling_rate=MODEL_RATE_HZ)
        features = heard.convert_to_tensors("pt").input_features
        tokens = model.generate(features, task="transcribe", max_new_tokens=MOST_TOKENS)
        return str(processor.batch_decode(tokens, skip_special_tokens=True)[0])

    return transcribe


def score_cases(
    speech: Path, music: Path, cases: int, values: Mapping[str, Value], transcribe: Callable[[Floats], str]
) -> Iterator[dict[str, float]]:
    """Errors against the transcript of the clean voice. One clip counts for 100% at most."""
    for _, voice, bed in draw_cases(speech, music, cases):
        said = _PLAIN_WORDS(transcribe(voice))
        mixes = {name: talk + back @ MASKING for name, (talk, back) in contenders(voice, bed, values).items()}
        errors = {name: jiwer.wer(said, _PLAIN_WORDS(transcribe(mix))) for name, mix in mixes.items()}
        yield {f"word_errors_{name}_percent": 100 * min(share, 1) for name, share in errors.items()}


def contenders(voice: Floats, music: Floats, values: Mapping[str, Value]) -> dict[str, tuple[Floats, Floats]]:
    """Each one's voice and music. In all of them, the music is as loud against the voice as in ours."""
    our_voice, our_music = mixed(voice, music, values)
    lufs = loudness_lufs(our_music) - loudness_lufs(our_voice) + loudness_lufs(voice)
    beds = {"plain_sum": music} | {name: _ducked_to(lufs, ducker, music, voice) for name, ducker in DUCKERS.items()}
    rivals = {name: (voice, bed * np.float32(10 ** ((lufs - loudness_lufs(bed)) / 20))) for name, bed in beds.items()}
    return rivals | {"talkover": (our_voice, our_music)}


def _ducked_to(lufs: float, ducker: Ducker, music: Floats, voice: Floats) -> Floats:
    """As near as its threshold can take it."""

    def miss_lu(octaves: float) -> float:
        return abs(loudness_lufs(ducker(music, voice, 2**octaves)) - lufs)

    best = optimize.minimize_scalar(miss_lu, bounds=THRESHOLD_OCTAVES, method="bounded", options={"xatol": 0.2})
    return ducker(music, voice, 2**best.x)
