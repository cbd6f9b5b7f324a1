"""A second judge: the words that a speech recogniser gets wrong."""

from collections.abc import Mapping
from typing import Any

import jiwer
import numpy as np
import soxr

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.lab.score.measures import RATE_HZ

MODEL, MODEL_RATE_HZ = "openai/whisper-base", 16000
MOST_TOKENS = 100  # for 10 s of speech; Whisper can repeat itself for ever

_PLAIN_WORDS = jiwer.Compose([jiwer.ToLowerCase(), jiwer.RemovePunctuation(), jiwer.RemoveMultipleSpaces()])


class Whisper:
    def __init__(self) -> None:
        from transformers import WhisperForConditionalGeneration, WhisperProcessor, logging  # an extra of its own

        logging.set_verbosity_error()
        logging.disable_progress_bar()
        try:
            self._processor = WhisperProcessor.from_pretrained(MODEL)
            self._model = WhisperForConditionalGeneration.from_pretrained(MODEL)
        except OSError as error:
            raise TalkoverError(f"cannot fetch {MODEL} from Hugging Face; is this machine online?") from error

    def word_errors(self, clean: Floats, mixes: Mapping[str, Floats]) -> dict[str, float]:
        """Against the transcript of the clean voice, and in its language: one wrong guess would cost every word.

        One clip counts for 100% at most.
        """
        language = self._processor.tokenizer.convert_ids_to_tokens(int(self._model.detect_language(self._cues(clean))))
        said = self._transcript(clean, language)
        errors = {name: jiwer.wer(said, self._transcript(mix, language)) for name, mix in mixes.items()}
        return {f"word_errors_{name}_percent": 100 * min(share, 1) for name, share in errors.items()}

    def _cues(self, audio: Floats) -> Any:
        heard = soxr.resample(np.float32(0.05 / audio.std()) * audio, RATE_HZ, MODEL_RATE_HZ)
        return self._processor(heard, sampling_rate=MODEL_RATE_HZ).convert_to_tensors("pt").input_features

    def _transcript(self, audio: Floats, language: str) -> str:
        tokens = self._model.generate(
            self._cues(audio), task="transcribe", language=language, max_new_tokens=MOST_TOKENS
        )
        return str(_PLAIN_WORDS(self._processor.batch_decode(tokens, skip_special_tokens=True)[0]))
