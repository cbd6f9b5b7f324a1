"""What each HTTP request gets. Browsers get the page at `/`, and other clients get OSCQuery there."""

import asyncio
import hashlib
import logging
import socket
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import PurePath

from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError

from talkover.realtime.alarms.watch import Watch
from talkover.realtime.control.access import AccessList
from talkover.realtime.control.network import WAITING_CONNECTIONS, is_loopback
from talkover.realtime.control.osc.dispatch import Dispatcher
from talkover.realtime.control.osc.routes import Routes, watch_routes
from talkover.realtime.control.pairing import KEY
from talkover.realtime.control.rate_limit import RateLimit
from talkover.realtime.control.web import query
from talkover.realtime.control.web.channel import Channel
from talkover.realtime.control.web.entrance import Entrance
from talkover.realtime.control.web.guard import SAFETY_HEADERS, check_origin, own_host_names
from talkover.realtime.control.web.page_session import PageSession, table
from talkover.realtime.control.web.preset_names import PresetNames
from talkover.realtime.control.web.query_session import QuerySession
from talkover.realtime.control.web.spectrum import Spectrum

log = logging.getLogger(__name__)

MOST_WEBSOCKETS = 24
REQUESTS_PER_S = 500
IDLE_S = 10.0
COOKIE_S = 400 * 24 * 3600  # the longest that browsers allow
PAGE_FOLDER, PAGE, PAGE_SOCKET = "/page/", "/page/index.html", "/page/link"

_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class _OurFaultsOnly(logging.Filter):
    """A client's bad HTTP is answered with 400, and must not fill the log."""

    def filter(self, record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


logging.getLogger("aiohttp.server").addFilter(_OurFaultsOnly())


class WebServer:
    def __init__(self, access: AccessList, watch: Watch, osc_port: int) -> None:
        self._access, self._watch, self._osc_port = access, watch, osc_port
        self._supervisor = supervisor = watch.supervisor
        self._spectrum, self._presets = Spectrum(supervisor), PresetNames(supervisor.settings)
        self._dispatcher = Dispatcher(Routes(supervisor.settings, watch.status, watch_routes(watch)))
        self._host_names, self._rate_limit, self._websockets = (
            own_host_names(supervisor.name),
            RateLimit(REQUESTS_PER_S),
            0,
        )
        self._cookie = _cookie_name(supervisor.name)
        # Read once: no request names a path, and an upgrade on disk cannot mix two editions.
        self._files = dict(_page_files(resources.files(__package__) / "page", PAGE_FOLDER))
        contents = (sorted(self._files.items()), table(supervisor.settings))
        self._edition = hashlib.sha256(repr(contents).encode()).hexdigest()[:16]

    async def serve(self, tcp: socket.socket) -> None:
        entrance = Entrance(self._access, web.Server(self._handle, access_log=None, keepalive_timeout=IDLE_S))
        server = await asyncio.get_running_loop().create_server(entrance, sock=tcp.dup(), backlog=WAITING_CONNECTIONS)
        log.info("the control page is at http://localhost:%d", tcp.getsockname()[1])
        try:
            await asyncio.Event().wait()
        finally:
            server.close()
            entrance.close()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        await self._rate_limit.spend()
        shown_secret = self._shown_secret(request)
        if not self._access.hears(request.remote or "0.0.0.0"):  # revoked since it connected
            if request.transport:
                request.transport.abort()
            raise web.HTTPForbidden
        check_origin(request, self._host_names)
        if request.method not in (hdrs.METH_GET, hdrs.METH_HEAD):
            raise web.HTTPMethodNotAllowed(request.method, (hdrs.METH_GET, hdrs.METH_HEAD))
        if request.headers.get(hdrs.UPGRADE, "").lower() == "websocket":
            return await self._open_session(request)
        response = self._answer(request)
        response.headers.update(SAFETY_HEADERS)
        if shown_secret:
            response.set_cookie(self._cookie, shown_secret, max_age=COOKIE_S, httponly=True, samesite="Strict")
        return response

    def _shown_secret(self, request: web.BaseRequest) -> str | None:
        """The cookie pairs a device again when the router gives it another address."""
        pairing, host = self._access.pairing, request.remote
        if not pairing or not host or is_loopback(host):
            return None
        offers = (request.query.get(KEY), request.cookies.get(self._cookie))
        return next((offer for offer in offers if offer and pairing.pair(host, offer)), None)

    def _answer(self, request: web.BaseRequest) -> web.Response:
        path, attribute = request.path, next(iter(request.query), "")
        browsing = KEY in request.query or (not attribute and "text/html" in request.headers.get(hdrs.ACCEPT, ""))
        if path == "/" and (browsing or attribute == "HTML"):
            path = PAGE
        if path in self._files:
            media_type = _MEDIA_TYPES[PurePath(path).suffix]
            return web.Response(body=self._files[path], content_type=media_type, charset="utf-8")
        if attribute == "HOST_INFO":
            return web.json_response(query.host_info(self._supervisor.name, self._osc_port))
        return query.answer(query.tree(self._watch, self._presets.current()), path, attribute)

    async def _open_session(self, request: web.BaseRequest) -> web.StreamResponse:
        if self._websockets >= MOST_WEBSOCKETS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_WEBSOCKETS} pages and OSCQuery clients are open already")
        channel = Channel(request, self._access)
        self._websockets += 1
        try:
            if request.path == PAGE_SOCKET:
                return await PageSession(channel, self._watch, self._spectrum, self._presets).run(self._edition)
            return await QuerySession(channel, self._watch, self._dispatcher, self._presets).run()
        finally:
            self._websockets -= 1


def _page_files(folder: Traversable, path: str) -> Iterator[tuple[str, bytes]]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _page_files(entry, f"{path}{entry.name}/")
        elif PurePath(entry.name).suffix in _MEDIA_TYPES:
            yield path + entry.name, entry.read_bytes()


def _cookie_name(chain: str) -> str:
    """Browsers share cookies between ports, so each chain has its own."""
    return f"talkover-{hashlib.sha256(chain.encode()).hexdigest()[:8]}-{KEY}"
