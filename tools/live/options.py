"""What `talkover run` can be told. Each field is a flag and a key of the config file."""

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, Self

import typer

from talkover.dsp.errors import TalkoverError, suggestion
from talkover.dsp.parameter_kinds import Switch
from talkover.dsp.parameters import MOST_MICS
from talkover.presets.files import check_format, read_toml
from talkover.tools.arguments import PresetArgument, SetOption

CONFIG_FORMAT = 1
LONGEST_NAME_BYTES = 50  # jackd's limit is 63, and the desktop devices add to it
HIGHEST_PORT = 65535


def _flag(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_text)


@dataclass(frozen=True)
class RunOptions:
    preset: PresetArgument = "broadcast"
    config: Annotated[Path | None, _flag("Read options from this TOML file; typed ones win.", "FILE")] = None
    name: Annotated[str, _flag("The JACK client's name.", "NAME", "--name")] = "talkover"
    connect: Annotated[
        list[str] | None,
        _flag(
            "Keep in=, mic= or out= (or one port, such as in_L=) connected to a port, client or pattern. "
            "--mics adds mic2= to mic4=, --direct adds music= and voice=, "
            "--studio adds cart=, cue= and minus1= to minus4=, and --midi adds midi=.",
            "OURS=THEIRS",
        ),
    ] = None
    mics: Annotated[int, _flag("Mix up to 4 microphones automatically; adds the ports mic2 to mic4.", "N")] = 1
    direct: Annotated[bool, _flag("Add the ports music_L, music_R and voice, which add up to the output.")] = False
    studio: Annotated[
        bool, _flag("Add a cart for jingles, a cue output for headphones, and a mix-minus for each microphone.")
    ] = False
    desktop: Annotated[bool, _flag("On PipeWire, add a device for players, and one for OBS or a call.")] = False
    remember: Annotated[bool, _flag("Save the settings as they change, and start from them next time.")] = False
    record: Annotated[
        Path | None, _flag("Record the show and each input; each take is a folder in this one.", "DIR")
    ] = None
    midi: Annotated[
        str | None, _flag("Obey a MIDI controller, by the map nanokontrol2, mackie or blank, or by a file.", "MAP")
    ] = None
    osc_port: Annotated[int, _flag("UDP port for OSC; 0 takes a free one.", "N")] = 8000
    reply_port: Annotated[int | None, _flag("Send OSC replies to this port of the sender.", "N")] = None
    web_port: Annotated[int, _flag("TCP port of the control page; 0 takes a free one.", "N")] = 8080
    lan: Annotated[bool, _flag("Let paired or allowed devices on the network control it too.")] = False
    allow: Annotated[list[str] | None, _flag("With --lan, obey this address or network.", "CIDR")] = None
    set: SetOption = None

    flags: Mapping[str, Any] = field(default_factory=dict)  # those that were typed

    def __post_init__(self) -> None:
        name = self.name
        if name.encode(errors="replace").decode() != name:
            raise TalkoverError("--name has letters that this locale cannot read; set LC_ALL=C.UTF-8")
        sized = name.isprintable() and name.strip(". ") and len(name.encode()) <= LONGEST_NAME_BYTES
        if not sized or {":", "/"} & set(name):
            raise TalkoverError(f"--name takes 1 to {LONGEST_NAME_BYTES} letters, with no colon or slash")
        if (self.desktop or self.studio) and "#" in name:  # pw-cli takes it for the start of a comment
            raise TalkoverError(f"with --{'desktop' if self.desktop else 'studio'}, --name cannot have a #")
        if not 1 <= self.mics <= MOST_MICS:
            raise TalkoverError(f"--mics takes 1 to {MOST_MICS}, not {self.mics}")
        for key, lowest in (("osc_port", 0), ("web_port", 0), ("reply_port", 1)):
            if (port := getattr(self, key)) is not None and not lowest <= port <= HIGHEST_PORT:
                raise TalkoverError(f"--{spelled(key)} takes {lowest} to {HIGHEST_PORT}, not {port}")

    @classmethod
    def from_flags(cls, flags: Mapping[str, Any]) -> Self:
        """Reads the config file afresh. A flag replaces the file's value, or adds to its list."""
        filed = _read_config(flags["config"]) if flags.get("config") else {}
        joined = {key: filed.get(key, []) + value for key, value in flags.items() if isinstance(value, list)}
        return cls(**{**filed, **flags, **joined}, flags=flags)


_OPTIONS = {option.name: option for option in fields(RunOptions) if option.name != "flags"}


def spelled(key: str) -> str:
    return key.replace("_", "-")


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """For a command whose first parameter is a `RunOptions`: gives it the flags that fill one."""

    def parsed(context: typer.Context, **given: Any) -> None:
        values = {key: given.pop(key) for key in _OPTIONS}
        typed = {key for key in values if getattr(context.get_parameter_source(key), "name", "") == "COMMANDLINE"}
        command(RunOptions.from_flags({key: value for key, value in values.items() if key in typed}), **given)

    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [
        inspect.Parameter("context", kind, annotation=typer.Context),
        *(inspect.Parameter(key, kind, default=row.default, annotation=row.type) for key, row in _OPTIONS.items()),
        *list(inspect.signature(command).parameters.values())[1:],
    ]
    parsed.__name__, parsed.__doc__ = command.__name__, command.__doc__
    parsed.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return parsed


def _read_config(path: Path) -> dict[str, Any]:
    from talkover.presets.library import path_of
    from talkover.presets.preset import CONFIG_KEYS, is_preset

    named = not path.exists() and path_of(str(path))
    filed = {} if named else read_toml(path)
    table = {key.replace("-", "_").lower(): value for key, value in filed.items()}
    if named or (is_preset(filed) and not table.keys() & CONFIG_KEYS):
        raise TalkoverError(f"{path} is a preset, not a config file; give it without --config")
    try:
        check_format(table.pop("format", CONFIG_FORMAT), CONFIG_FORMAT)
        options = dict(_checked(key, value) for key, value in table.items())
        RunOptions(**options)
    except TalkoverError as error:
        raise TalkoverError(f"{path}: {error}") from error
    for key in ("preset", "midi"):
        if options.get(key, "").endswith(".toml"):
            options[key] = str(path.parent / Path(options[key]).expanduser())
    if "record" in options:
        options["record"] = path.parent / options["record"]
    return options


_KINDS = {
    bool: "true or false",
    int: "a whole number",
    str: "text in quotes",
    Path: "a path in quotes",
    list[str]: 'a list of texts, such as ["one", "two"]',
}


def _checked(key: str, value: object) -> tuple[str, Any]:
    known = [name for name in _OPTIONS if name != "config"]
    if key not in known:
        raise TalkoverError(f"unknown key {key[:100]!r}; {suggestion(key, map(spelled, known))}")
    annotated = _OPTIONS[key].type.__origin__  # type: ignore[union-attr]
    kind = next(kind for kind in _KINDS if annotated in (kind, kind | None))
    if kind == list[str]:
        texts = value if isinstance(value, list) else [value]
        if all(isinstance(text, str) for text in texts):
            return key, texts
    elif type(value) is kind:
        return key, value
    elif kind is Path and isinstance(value, str) and value.isprintable() and value:
        return key, Path(os.path.expanduser(value))  # noqa: PTH111, as pathlib raises for an unknown user
    elif kind is bool:
        return key, Switch(spelled(key), "", False).check(value)
    elif kind is int and str(value).strip().isdecimal():
        return key, int(str(value))
    raise TalkoverError(f"{spelled(key)} takes {_KINDS[kind]}")
