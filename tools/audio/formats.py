"""What is written for each ending of a name, and which endings a folder is searched for."""

from pathlib import Path

from talkover.dsp.errors import TalkoverError

SOUND_FILES = {  # libsndfile's container and encoding
    ".wav": ("WAV", "FLOAT"),
    ".flac": ("FLAC", "PCM_24"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
_ALL_STREAMS = ("video", "audio", "subtitle", "attachment", "data", "unknown")
CONTAINERS = {  # FFmpeg's muxer, and the kinds of stream that are copied into it
    ".m4a": ("ipod", ()),
    ".opus": ("opus", ()),
    ".mka": ("matroska", ("audio", "subtitle", "attachment")),
    ".mkv": ("matroska", _ALL_STREAMS),
    ".mp4": ("mp4", _ALL_STREAMS),
    ".m4v": ("mp4", _ALL_STREAMS),
    ".mov": ("mov", _ALL_STREAMS),
    ".webm": ("webm", _ALL_STREAMS),
}
WRITTEN = (*SOUND_FILES, *CONTAINERS)

# Read and not written, so `render` gives them the nearest that is.
_FILMS = ".3gp .asf .avi .dv .flv .m2t .m2ts .mpeg .mpg .mts .mxf .ogv .ts .vob .wmv .wtv"
_SOUNDS = ".aac .ac3 .aif .aifc .aiff .amr .ape .au .bwf .caf .dsf .dts .eac3 .mp2 .mpc .oga .rf64 .tta .w64 .wma .wv"
NEAREST_WRITTEN = (
    {suffix: suffix for suffix in WRITTEN}
    | dict.fromkeys(_FILMS.split(), ".mkv")
    | dict.fromkeys(_SOUNDS.split(), ".wav")
    | {".m4b": ".m4a"}
)


def check_suffix(path: Path, known: tuple[str, ...] = WRITTEN) -> None:
    if path.suffix.lower() not in known:
        raise TalkoverError(f"cannot write {path}: the name must end in one of {' '.join(known)}")
