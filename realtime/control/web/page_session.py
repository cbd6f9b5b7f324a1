"""What the page and the process tell each other. It is private to the two, which ship together.

The page numbers its requests, and each frame says which was heard last. So the page can tell a late echo of its own
move from the truth, with no timer. Each frame also has our clock, by which a request says until when it is good.
"""

import asyncio
import itertools
import time
from concurrent.futures import Future
from typing import Any

from aiohttp import web

from talkover.dsp.errors import TalkoverError
from talkover.dsp.master.spectrum_meter import CENTRES_HZ
from talkover.dsp.parameter_kinds import Parameter
from talkover.dsp.parameters import FADER_OFF_DB, MICS
from talkover.realtime.alarms.conditions import title_of_end
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.surface import FADERS, LIVE_LABELS, groups, label_of, title_of, with_labels
from talkover.realtime.control.web.channel import STALL_S, Channel
from talkover.realtime.control.web.page_accessories import accessory_state, obey_accessories
from talkover.realtime.control.web.page_presets import PagePresets, replaced_by
from talkover.realtime.control.web.preset_names import PresetNames
from talkover.realtime.control.web.spectrum import Spectrum
from talkover.realtime.jack.routing.graph import is_input
from talkover.realtime.readings import Levels
from talkover.realtime.settings import Settings

FRAME_S = 0.05
FRAMES_PER_STATUS = 5
SHOWN_STATUS = ("rate_hz", "period_frames", "load_percent", "xruns")
WORDS_FOR_OFF = ("off", "-inf", "-infinity", "-\N{INFINITY}")


def table(settings: Settings) -> dict[str, Any]:
    return {
        "groups": [(title, list(map(_row, rows))) for title, rows in groups(settings.parameters).items()],
        "mics": MICS[: settings.mics],
        "live": LIVE_LABELS,
        "off_db": FADER_OFF_DB,
        "bands_hz": CENTRES_HZ.round().tolist(),
    }


class PageSession:
    def __init__(self, channel: Channel, watch: Watch, spectrum: Spectrum, presets: PresetNames) -> None:
        self._channel, self._watch, self._spectrum, self._presets = channel, watch, spectrum, presets
        self._supervisor, self._settings = watch.supervisor, watch.supervisor.settings
        self._heard, self._view = 0, "live"
        self._disk_work: list[Future[str | None]] = []
        self._held: set[str] = set()  # switches that are on only while this page holds them
        self._sound = PagePresets(self._settings)

    async def run(self, edition: str) -> web.StreamResponse:
        """A page of another `edition`, left open through an upgrade, reloads itself."""

        async def tell() -> None:
            await self._channel.send(
                {"name": self._supervisor.name, "edition": edition, "table": table(self._settings)}
            )
            with self._spectrum.watched():
                await self._keep_telling()

        try:
            return await self._channel.run(tell, self._listen)
        finally:
            self._let_go(self._held.copy())

    async def _keep_telling(self) -> None:
        told: dict[str, Any] = {}
        for frame in itertools.count():
            if frame % FRAMES_PER_STATUS == 0:
                chain = self._chain_state()
            state = chain | self._settings_state()
            news, told = {key: part for key, part in state.items() if key not in told or told[key] != part}, state
            levels = _rounded(self._supervisor.levels())
            if self._view == "field":  # asking keeps the engine measuring it
                correlation, pan = self._supervisor.field()
                news["field"] = {"correlation": round(correlation, 2), "pan": [round(share, 4) for share in pan]}
            news |= {"levels": levels, "spectrum": self._spectrum.curves(), "clock_ms": _clock_ms()}
            await self._channel.send(news)
            if self._disk_work and self._disk_work[0].done() and (failure := self._disk_work.pop(0).result()):
                await self._channel.send({"error": failure})
            await asyncio.sleep(FRAME_S)

    def _chain_state(self) -> dict[str, Any]:
        status, air = self._supervisor.status()._asdict(), self._watch.air
        saving = self._supervisor.patchbay.saving
        return {
            "status": {key: status[key] for key in SHOWN_STATUS},
            "on_air": air.on_air,
            "alarms": [alarm._asdict() | {"advice": with_labels(alarm.advice)} for alarm in air.alarms],
            "unsaved": "" if not saving else saving.result() if saving.done() else None,
            "ends": [
                end._asdict() | {"title": title_of_end(end.name, self._settings.mics), "is_input": is_input(end.name)}
                for end in self._supervisor.patchbay.ends
            ],
            **accessory_state(self._supervisor),
        }

    def _settings_state(self) -> dict[str, Any]:
        settings = self._settings
        return {
            "values": {name: settings.values[name] for name in settings.parameters},
            "heard": self._heard,
            "presets": self._presets.current(),
            "saved": self._presets.saved(),
            **self._sound.state(),
        }

    async def _listen(self) -> None:
        """A live page also sends an empty request twice a second."""
        async for request in self._channel.messages(STALL_S):
            if isinstance(request, dict):
                try:
                    await self._obey(request)
                except TalkoverError as error:
                    await self._channel.send({"error": with_labels(str(error))})
                if isinstance(request.get("serial"), int):
                    self._heard = request["serial"]

    async def _obey(self, request: dict[str, Any]) -> None:
        match request:
            case {"view": str(view)}:
                self._view = view
            case {"hold": str(name), "held": False}:  # letting go is never too late
                self._let_go(self._held & {name})
            case {"until_ms": int(until_ms), **move} if move and _clock_ms() > until_ms:
                raise TalkoverError("The connection is slow. A move came too late, and was dropped.")
            case {"set": str(name), "value": value}:
                parameter = self._settings.parameter(name)
                self._settings.change({parameter.name: parameter.clamp(value)})
            case {"enter": str(name), "value": value}:  # typed, so a slip is refused and not taken as full gain
                parameter = self._settings.parameter(name)
                self._settings.change({parameter.name: parameter.check(_as_number(parameter, value))})
            case {"hold": str(name), "held": True}:
                parameter = self._settings.parameter(name)
                self._settings.change({parameter.name: parameter.check(True)})
                self._held.add(parameter.name)
            case {"load": str(name)}:
                self._sound.load(name)
            case {"save": str(name)} if not request.get("replace") and (taken := replaced_by(name)):
                await self._channel.send({"taken": taken})
            case {"save": str(name)}:
                self._disk_work.append(self._settings.save_preset(name))
            case {"delete": str(name)}:
                self._disk_work.append(self._settings.delete_preset(name))
            case {"patch": str(end), "to": None}:
                self._supervisor.patchbay.choose(end, None)
            case {"patch": str(end), "to": list(places)}:
                self._supervisor.patchbay.choose(end, *map(str, places or [""]))
            case {"reset": "loudness"}:
                self._supervisor.reset_loudness()
            case {"return": True}:
                self._supervisor.return_music()
            case _:
                obey_accessories(self._supervisor, request)

    def _let_go(self, switches: set[str]) -> None:
        self._held -= switches
        if switches:
            self._settings.change(dict.fromkeys(switches, False))


def _row(row: Parameter) -> dict[str, Any]:
    words = {"title": title_of(row), "label": label_of(row), "help": with_labels(row.help)}
    return {"kind": type(row).__name__, **vars(row), **words}


def _as_number(parameter: Parameter, typed: object) -> object:
    """A fader takes every word that it shows for its lowest."""
    word = str(typed).lower().replace("\N{MINUS SIGN}", "-").replace(" ", "").removesuffix("db")
    return FADER_OFF_DB if parameter.name in FADERS and word in WORDS_FOR_OFF else typed


def _clock_ms() -> int:
    return round(1000 * time.monotonic())


def _rounded(levels: Levels) -> dict[str, Any]:
    return {
        key: [round(each, 1) for each in level] if isinstance(level, tuple) else round(level, 1)
        for key, level in levels._asdict().items()
    }
