"""Presets by name: the built-in ones, and those that the user has saved."""

import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path

import platformdirs

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Value
from talkover.presets.files import written_whole
from talkover.presets.preset import Preset, preset_text, read_preset

DEFAULT_PRESET = "broadcast"
BUILT_IN_FOLDER = Path(__file__).parent
MOST_SAVED = 1000  # a controller stuck on "save" must not fill the disk

_NAME = re.compile(r"\w[\w '()+-]{0,59}")

# Saved, and still on their way to the disk. They serve already.
_unwritten: dict[Path, Preset] = {}


def saved_folder() -> Path:
    return platformdirs.user_config_path("talkover") / "presets"


def preset_paths() -> dict[str, Path]:
    """A saved preset wins over a built-in one, so that a new built-in never hides it."""
    unwritten = {_key(path.stem): path for path in _unwritten.copy() if path.parent == saved_folder()}
    files = (path for folder in (BUILT_IN_FOLDER, saved_folder()) for path in sorted(folder.glob("*.toml")))
    return {_key(path.stem): path for path in files if _NAME.fullmatch(_key(path.stem)) and path.is_file()} | unwritten


def load_named(name: str) -> Preset:
    """For names from the network: never a path."""
    paths = preset_paths()
    if _key(name) not in paths:
        raise TalkoverError(f"there is no preset {name[:100]!r}; {suggestion(name, paths)}")
    return _unwritten.get(paths[_key(name)]) or read_preset(paths[_key(name)])


def load_preset(name_or_path: str) -> Preset:
    """For the command line: a name, or a file."""
    path = Path(name_or_path)
    named = _key(name_or_path) in preset_paths() or (_NAME.fullmatch(name_or_path) and not path.is_file())
    return load_named(name_or_path) if named or not name_or_path else read_preset(path)


def save_named(
    name: str, values: Mapping[str, Value], run: Callable[[Callable[[], None]], object] = operator.call
) -> Path:
    """`run` is given the writing, and may leave it to another thread."""
    name, paths = unicodedata.normalize("NFC", name.strip()), preset_paths()
    if not _NAME.fullmatch(name):
        raise TalkoverError(f"{name[:100]!r} cannot name a preset; use up to 60 letters, digits, spaces and dashes")
    path = paths.get(_key(name), saved_folder() / f"{name}.toml")
    if path.parent == BUILT_IN_FOLDER:
        raise TalkoverError(f"{name} is a built-in preset; save under another name")
    if _key(name) not in paths and len(paths) >= MOST_SAVED:
        raise TalkoverError(f"there are {MOST_SAVED} presets already; delete some from {saved_folder()}")
    # An open microphone is left unsaid, so that loading this preset never opens a muted one.
    kept = {key: value for key, value in values.items() if (key, value) != ("mic.mute", False)}
    _unwritten[path] = preset = Preset("", kept)

    def write() -> None:
        try:
            with written_whole(path) as draft:
                draft.write_text(preset_text(kept), encoding="utf-8")
        finally:
            if _unwritten.get(path) is preset:
                del _unwritten[path]

    run(write)
    return path


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip()).lower()
