"""What the page and the process tell each other. It is private to the two, which ship together.

The page numbers its requests, and each frame says which was heard last. So the page can tell a late echo of its own
move from the truth, with no timer.
"""

import asyncio
import contextlib
import itertools
from concurrent.futures import Future
from typing import Any

from aiohttp import web

from talkover.dsp.engine.spectrum_meter import CENTRES_HZ
from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import FADER_OFF_DB, MICS
from talkover.presets.library import load_named
from talkover.realtime.alarms.conditions import title_of_end
from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.surface import LIVE_LABELS, groups, live_controls, moved_controls, title_of
from talkover.realtime.control.web.channel import STALL_S, Channel
from talkover.realtime.control.web.preset_names import PresetNames
from talkover.realtime.control.web.spectrum import Spectrum
from talkover.realtime.jack.routing.graph import is_input
from talkover.realtime.readings import Levels
from talkover.realtime.settings import Settings

FRAME_S = 0.05
FRAMES_PER_STATUS = 5
SHOWN_STATUS = ("rate_hz", "period_frames", "load_percent", "xruns")


def table(settings: Settings) -> dict[str, Any]:
    return {
        "groups": [
            (title, [{"kind": type(row).__name__, "title": title_of(row), **vars(row)} for row in rows])
            for title, rows in groups(settings.parameters).items()
        ],
        "mics": MICS[: settings.mics],
        "live": LIVE_LABELS,
        "off_db": FADER_OFF_DB,
        "bands_hz": CENTRES_HZ.round().tolist(),
    }


class PageLink:
    def __init__(self, channel: Channel, watch: Watch, spectrum: Spectrum, presets: PresetNames) -> None:
        self._channel, self._watch, self._spectrum, self._presets = channel, watch, spectrum, presets
        self._supervisor, self._settings = watch.supervisor, watch.supervisor.settings
        self._heard, self._view = 0, "live"
        self._disk_work: list[Future[str | None]] = []
        self._preset: str | None = None
        self._moved: set[str] = set()  # since the preset changed: a fader that passes its default must not vanish

    async def run(self, edition: str) -> web.StreamResponse:
        """A page of another `edition`, left open through an upgrade, reloads itself."""

        async def tell() -> None:
            await self._channel.send(
                {"name": self._supervisor.name, "edition": edition, "table": table(self._settings)}
            )
            with self._spectrum.watched():
                await self._keep_telling()

        return await self._channel.run(tell, self._listen)

    async def _keep_telling(self) -> None:
        told: dict[str, Any] = {}
        for frame in itertools.count():
            if frame % FRAMES_PER_STATUS == 0:
                chain = self._chain_state()
            state = chain | self._settings_state()
            news, told = {key: part for key, part in state.items() if told.get(key) != part}, state
            levels = _rounded(self._supervisor.levels())
            if self._view == "field":  # asking keeps the engine measuring it
                correlation, pan = self._supervisor.field()
                news["field"] = {"correlation": round(correlation, 2), "pan": [round(share, 4) for share in pan]}
            await self._channel.send(news | {"levels": levels, "spectrum": self._spectrum.curves()})
            if self._disk_work and self._disk_work[0].done() and (failure := self._disk_work.pop(0).result()):
                await self._channel.send({"error": failure})
            await asyncio.sleep(FRAME_S)

    def _chain_state(self) -> dict[str, Any]:
        status, air = self._supervisor.status()._asdict(), self._watch.air
        return {
            "status": {key: status[key] for key in SHOWN_STATUS},
            "on_air": air.on_air,
            "alarms": [alarm._asdict() for alarm in air.alarms],
            "ends": [
                end._asdict() | {"title": title_of_end(end.name, self._settings.mics), "is_input": is_input(end.name)}
                for end in self._supervisor.patchbay.ends
            ],
        }

    def _settings_state(self) -> dict[str, Any]:
        settings = self._settings
        if self._preset != settings.preset:
            self._preset, self._moved = settings.preset, set()
            with contextlib.suppress(TalkoverError):  # a file from the command line has no name to load it by
                self._moved = moved_controls(load_named(settings.preset).values)
        self._moved |= moved_controls(settings.values)
        return {
            "values": {name: settings.values[name] for name in settings.parameters},
            "heard": self._heard,
            "preset": settings.preset,
            "presets": self._presets.current(),
            "saved": self._presets.saved(),
            "live": live_controls(self._moved),
        }

    async def _listen(self) -> None:
        """A live page also sends an empty request twice a second."""
        async for request in self._channel.messages(STALL_S):
            if isinstance(request, dict):
                try:
                    self._obey(request)
                except TalkoverError as error:
                    await self._channel.send({"error": str(error)})
                if isinstance(request.get("serial"), int):
                    self._heard = request["serial"]

    def _obey(self, request: dict[str, Any]) -> None:
        match request:
            case {"set": str(name), "value": value}:
                parameter = self._settings.parameter(name)
                self._settings.change({parameter.name: parameter.clamp(value)})
            case {"enter": str(name), "value": value}:  # typed, so a slip is refused and not taken as full gain
                parameter = self._settings.parameter(name)
                self._settings.change({parameter.name: parameter.check(value)})
            case {"view": str(view)}:
                self._view = view
            case {"load": str(name)}:
                self._settings.load_preset(name)
            case {"save": str(name)}:
                self._disk_work.append(self._settings.save_preset(name))
            case {"delete": str(name)}:
                self._disk_work.append(self._settings.delete_preset(name))
            case {"patch": str(end), "to": str() | None as choice}:
                self._supervisor.patchbay.choose(end, choice)
            case {"reset": "loudness"}:
                self._supervisor.reset_loudness()


def _rounded(levels: Levels) -> dict[str, Any]:
    return {
        key: [round(each, 1) for each in level] if isinstance(level, tuple) else round(level, 1)
        for key, level in levels._asdict().items()
    }
