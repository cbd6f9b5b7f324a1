"""What the page and the process tell each other. It is private to the two, which ship together.

The page numbers its requests, and each frame says which was heard last. So the page can tell a late echo of its own
move from the truth, with no timer.
"""

import asyncio
import itertools
from concurrent.futures import Future
from typing import Any

from aiohttp import web

from talkover.dsp.engine.spectrum_meter import CENTRES_HZ
from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import FADER_OFF_DB, find_parameter
from talkover.realtime.control.surface import groups, title_of
from talkover.realtime.control.web.channel import STALL_S, Channel
from talkover.realtime.control.web.preset_names import PresetNames
from talkover.realtime.control.web.spectrum import Spectrum
from talkover.realtime.jack.supervisor import Supervisor

FRAME_S = 0.05
FRAMES_PER_STATUS = 5
SHOWN_STATUS = ("rate_hz", "period_frames", "load_percent", "xruns")


def table() -> dict[str, Any]:
    return {
        "groups": [
            (title, [{"kind": type(row).__name__, "title": title_of(row), **vars(row)} for row in rows])
            for title, rows in groups().items()
        ],
        "off_db": FADER_OFF_DB,
        "bands_hz": CENTRES_HZ.round().tolist(),
    }


class PageLink:
    def __init__(self, channel: Channel, supervisor: Supervisor, spectrum: Spectrum, presets: PresetNames) -> None:
        self._channel, self._supervisor, self._spectrum, self._presets = channel, supervisor, spectrum, presets
        self._settings = supervisor.settings
        self._heard, self._view = 0, "live"
        self._saves: list[Future[str | None]] = []

    async def run(self, edition: str) -> web.StreamResponse:
        """A page of another `edition`, left open through an upgrade, reloads itself."""

        async def tell() -> None:
            await self._channel.send({"name": self._supervisor.name, "edition": edition, "table": table()})
            with self._spectrum.watched():
                await self._keep_telling()

        return await self._channel.run(tell, self._listen)

    async def _keep_telling(self) -> None:
        told: dict[str, Any] = {}
        for frame in itertools.count():
            if frame % FRAMES_PER_STATUS == 0:
                status = {key: part for key, part in self._supervisor.status()._asdict().items() if key in SHOWN_STATUS}
            state = {
                "values": dict(self._settings.values),
                "heard": self._heard,
                "preset": self._settings.preset,
                "presets": self._presets.current(),
                "status": status,
            }
            news, told = {key: part for key, part in state.items() if told.get(key) != part}, state
            levels = {key: round(level, 1) for key, level in self._supervisor.levels()._asdict().items()}
            if self._view == "field":  # asking keeps the engine measuring it
                correlation, pan = self._supervisor.field()
                news["field"] = {"correlation": round(correlation, 2), "pan": [round(share, 4) for share in pan]}
            await self._channel.send(news | {"levels": levels, "spectrum": self._spectrum.curves()})
            if self._saves and self._saves[0].done() and (failure := self._saves.pop(0).result()):
                await self._channel.send({"error": failure})
            await asyncio.sleep(FRAME_S)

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
                parameter = find_parameter(name)
                self._settings.change({parameter.name: parameter.clamp(value)})
            case {"enter": str(name), "value": value}:  # typed, so a slip is refused and not taken as full gain
                parameter = find_parameter(name)
                self._settings.change({parameter.name: parameter.check(value)})
            case {"view": str(view)}:
                self._view = view
            case {"load": str(name)}:
                self._settings.load_preset(name)
            case {"save": str(name)}:
                self._saves.append(self._settings.save_preset(name))
