"""What users call each part of the compiled code, for progress and for errors."""

# By how the name of an entry begins. The longest match counts.
_TITLES = {
    "dsp.": "the engine",
    "dsp.balance.": "the balance of voice and background",
    "dsp.balance.denoise.": "the microphone's noise reduction",
    "dsp.directions.": "the direction faders",
    "dsp.directions.meter.": "the meters",
    "dsp.engine.automix.": "the microphones' automixer",
    "dsp.engine.studio.": "the studio's cart, cue and mix-minuses",
    "dsp.master.": "the meters",
    "dsp.mixer.": "the mixer",
    "dsp.mixer.formant.": "the mixer's formant method",
    "dsp.mixer.room.": "the loudspeaker canceller",
    "dsp.mixer.voice_activity.": "the speech detector",
    "dsp.strip.": "the microphone strips",
    "dsp.vocals.": "the vocals fader",
    "dsp.vocals.neural.": "the network that splits vocals",
    "realtime.": "the connection to the audio server",
    "realtime.control.midi.": "MIDI control",
    "realtime.recorder.": "the recorder",
    "tools.": "the measuring tools",
}


def title_of(entry_name: str) -> str:
    """Code from outside Talkover keeps its name."""
    return _TITLES.get(max(filter(entry_name.startswith, _TITLES), key=len, default=""), entry_name)
