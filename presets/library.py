"""Presets by name: the built-in ones, and those that the user has saved."""

import operator
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path

import platformdirs

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Value
from talkover.dsp.parameters import FADER_OFF_DB, MICS, OF_CART, OF_STUDIO
from talkover.presets.files import written_whole
from talkover.presets.preset import Preset, preset_text, read_preset

DEFAULT_PRESET = "broadcast"
BUILT_IN_FOLDER = Path(__file__).parent
MOST_SAVED = 1000  # a controller stuck on "save" must not fill the disk
# Never add to these: a controller that saves under the name of a newer built-in preset must keep working.
RESERVED_NAMES = ("broadcast", "dialogue", "formant", "karaoke", "quiet", "stadium")
LONGEST_NAME, LONGEST_NAME_BYTES = 60, 240
NOT_IN_NAMES = "/\\<>{}"  # they mean a path, markup, or a script in a layout for an OSC app

# A saved preset leaves these as they are, so that recalling it never takes a presenter off air or puts one on.
_NEVER_SAVED = {*(f"{node}.mute" for node in (*MICS, "mics")), "out.bypass", "out.mic", "alarm.silence"}
_NEVER_SAVED |= OF_STUDIO - OF_CART  # nor does it change what anybody has in their headphones
_NOT_SAVED_CLOSED = {f"{node}.gain" for node in (*MICS, "cart", "out")}

# Changes that are still on their way to the disk, and hold already. None is a deletion.
_unwritten: dict[Path, Preset | None] = {}

Runner = Callable[[Callable[[], None]], object]  # is given the work on the disk, and may leave it to another thread


def saved_folder() -> Path:
    return platformdirs.user_config_path("talkover") / "presets"


def preset_paths() -> dict[str, Path]:
    """A saved preset wins over a built-in one, so that a new built-in never hides it."""
    unwritten = {path: preset for path, preset in _unwritten.copy().items() if path.parent == saved_folder()}
    files = [path for folder in (BUILT_IN_FOLDER, saved_folder()) for path in sorted(folder.glob("*.toml"))]
    paths = (path for path in (*filter(Path.is_file, files), *unwritten) if unwritten.get(path, True))
    return {_key(path.stem): path for path in paths if _is_name(path.stem)}


def path_of(name: str) -> Path | None:
    return preset_paths().get(_key(name))


def name_of(name_or_path: str) -> str:
    """What a preset is called, however it was typed."""
    return (path_of(name_or_path) or Path(name_or_path)).stem


def load_named(name: str) -> Preset:
    """For names from the network: never a path."""
    path = _known_path(name)
    return _unwritten.get(path) or read_preset(path)


def load_preset(name_or_path: str) -> Preset:
    """For the command line: a name, or a file."""
    path = Path(name_or_path)
    named = path_of(name_or_path) or (_is_name(name_or_path) and not path.exists())
    return load_named(name_or_path) if named or not name_or_path else read_preset(path)


def save_named(name: str, values: Mapping[str, Value], run: Runner = operator.call) -> Path:
    name, paths = unicodedata.normalize("NFC", name.strip()), preset_paths()
    if not _is_name(name):
        raise TalkoverError(
            f"{name[:100]!r} cannot name a preset; use up to {LONGEST_NAME} characters, "
            f"with none of {' '.join(NOT_IN_NAMES)}, no dot first and no .toml last"
        )
    path = paths.get(_key(name), saved_folder() / f"{name}.toml")
    if path.parent == BUILT_IN_FOLDER:
        if path.stem in RESERVED_NAMES:
            raise TalkoverError(f"{name} is a built-in preset; save under another name")
        path = saved_folder() / f"{name}.toml"
    if _key(name) not in paths and len(paths) >= MOST_SAVED:
        raise TalkoverError(f"there are {MOST_SAVED} presets already; delete some from {saved_folder()}")
    kept = {key: value for key, value in values.items() if _is_saved(key, value)}

    def write() -> None:
        with written_whole(path) as draft:
            draft.write_text(preset_text(kept), encoding="utf-8")

    _change(path, Preset("", kept), write, run)
    return path


def delete_named(name: str, run: Runner = operator.call) -> Path:
    path = _known_path(name)
    if path.parent == BUILT_IN_FOLDER:
        raise TalkoverError(f"{path.stem} is a built-in preset, and cannot be deleted")

    def remove() -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise TalkoverError(f"cannot delete {path}: {error.strerror}") from error

    _change(path, None, remove, run)
    return path


def _change(path: Path, preset: Preset | None, on_disk: Callable[[], None], run: Runner) -> None:
    _unwritten[path] = preset

    def finish() -> None:
        try:
            on_disk()
        finally:
            if _unwritten.get(path) is preset:
                _unwritten.pop(path, None)

    run(finish)


def _known_path(name: str) -> Path:
    if path := path_of(name):
        return path
    names = (path.stem for path in preset_paths().values())
    raise TalkoverError(f"there is no preset {name[:100]!r}; {suggestion(name, names)}")


def _is_saved(name: str, value: Value) -> bool:
    return name not in _NEVER_SAVED and not (name in _NOT_SAVED_CLOSED and value == FADER_OFF_DB)


def _is_name(name: str) -> bool:
    name = unicodedata.normalize("NFC", name)
    fits = name.isprintable() and 0 < len(name.strip()) <= LONGEST_NAME and len(name.encode()) <= LONGEST_NAME_BYTES
    return fits and not (name.startswith(".") or name.lower().endswith(".toml") or set(name) & set(NOT_IN_NAMES))


def _key(name: str) -> str:
    """A tablet types a curly apostrophe where a keyboard types a straight one."""
    return unicodedata.normalize("NFC", name.strip()).lower().replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
