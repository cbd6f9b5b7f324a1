"""Which of a file's audio tracks is meant."""

from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.audio.containers.opening import codec_of

NOT_THE_MAIN_SOUND = Disposition.comment | Disposition.visual_impaired | Disposition.descriptions

# ISO 639: two letters, three as MP4 has them, three as Matroska has them where that differs, and the English name.
_SPELLINGS = """
    ar ara arabic, bg bul bulgarian, bn ben bengali, bo bod tib tibetan, ca cat catalan, cs ces cze czech,
    cy cym wel welsh, da dan danish, de deu ger german, el ell gre greek, en eng english, es spa spanish,
    et est estonian, eu eus baq basque, fa fas per persian, fi fin finnish, fr fra fre french, ga gle irish,
    he heb hebrew, hi hin hindi, hr hrv croatian, hu hun hungarian, hy hye arm armenian, id ind indonesian,
    is isl ice icelandic, it ita italian, ja jpn japanese, ka kat geo georgian, ko kor korean, lt lit lithuanian,
    lv lav latvian, mi mri mao maori, mk mkd mac macedonian, ms msa may malay, my mya bur burmese, nl nld dut dutch,
    no nor nb nob norwegian, pl pol polish, pt por portuguese, ro ron rum romanian, ru rus russian, sk slk slo slovak,
    sl slv slovenian, sq sqi alb albanian, sr srp serbian, sv swe swedish, ta tam tamil, te tel telugu, th tha thai,
    tr tur turkish, uk ukr ukrainian, ur urd urdu, vi vie vietnamese, zh zho chi chinese"""
LANGUAGES = {spelling: row.split()[0] for row in _SPELLINGS.split(",") for spelling in row.split()}


def choose_track(container: InputContainer, wanted: str | None, name: str) -> AudioStream:
    """`wanted` is a number from 1, or a language. With none, or several in that language, the default is taken."""
    tracks = list(container.streams.audio)
    if not tracks:
        raise TalkoverError(f"cannot read {name}: it has no audio track")
    labels = {track.index: _label(number, track) for number, track in enumerate(tracks, 1)}
    fitting = [track for number, track in enumerate(tracks, 1) if wanted is None or _is_named(wanted, number, track)]
    if not fitting:
        raise TalkoverError(f"{name} has no audio track {(wanted or '')[:40]!r}; it has {', '.join(labels.values())}")
    chosen = max(fitting, key=_preference)
    if not is_decodable(chosen):
        raise TalkoverError(f"cannot read {name}: its audio track {labels[chosen.index]} cannot be decoded")
    if len(tracks) > 1:
        others = ", ".join(label for index, label in labels.items() if index != chosen.index)
        console.note(f"{name}: taking audio track {labels[chosen.index]}; --track can name {others}")
    return chosen


def is_decodable(track: AudioStream) -> bool:
    """A broadcast may announce a track and never send it."""
    return track.codec_context is not None and track.codec_context.channels > 0 and track.codec_context.sample_rate > 0


def _preference(track: AudioStream) -> tuple[bool, ...]:
    flags = track.disposition
    return is_decodable(track), bool(flags & Disposition.default), not flags & NOT_THE_MAIN_SOUND


def _is_named(wanted: str, number: int, track: AudioStream) -> bool:
    if wanted.strip().isdecimal():
        return wanted.strip().lstrip("0") == str(number)
    return _language(wanted) == _language(track.language or "und")


def _language(spelling: str) -> str:
    code = spelling.strip().lower().replace("_", "-").partition("-")[0]
    return LANGUAGES.get(code, code)


def _label(number: int, track: AudioStream) -> str:
    layout = track.codec_context.layout.name if is_decodable(track) else None
    words = (track.language, track.metadata.get("title", "")[:40], codec_of(track), layout)
    return f"{number} ({', '.join(filter(None, words))})"
