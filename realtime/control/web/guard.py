"""Keeps other sites, open in an admitted browser, from driving us."""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import hdrs, web

from talkover.realtime.control.network import announced_host

SAFETY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; connect-src 'self' ws:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def own_host_names(chain: str) -> set[str]:
    machine = socket.gethostname().lower()
    return {"localhost", machine, f"{machine.partition('.')[0]}.local", announced_host(chain)}


def check_origin(request: web.BaseRequest, host_names: set[str]) -> None:
    """A site can point its own name at our address, so Host must be ours. Programs send no Origin; browsers do."""
    host, origin = request.headers.get(hdrs.HOST, "localhost"), request.headers.get(hdrs.ORIGIN)
    if not _is_ours(host, host_names):
        raise web.HTTPForbidden(text="open Talkover by its machine's address or name, not by another name")
    if origin is not None and origin.lower().partition("://")[2] != host.lower():
        raise web.HTTPForbidden(text="Talkover obeys only its own page")


def _is_ours(host: str, host_names: set[str]) -> bool:
    try:
        name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
        return name in host_names or ipaddress.ip_address(name) is not None
    except ValueError:
        return False
