"""The live, read-only page."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from typing import Any
from urllib.parse import quote, unquote

from tornado import web
from tornado.httpserver import HTTPServer

from orchestrator.dashboard import page
from orchestrator.dashboard.access import TOKEN_VARIABLE, Door
from orchestrator.dashboard.catalogue import Catalogue
from orchestrator.dashboard.documents import Missing
from orchestrator.dashboard.encoding import encode
from orchestrator.errors import Halted, InputError

_LANES = {
    **dict.fromkeys(("surface", "slices", "leftout", "prediction"), "cutting"),
    **dict.fromkeys(("analysis", "calibration"), "analysing"),
}


async def serve(catalogue: Catalogue, door: Door, until: asyncio.Event | None = None) -> None:
    # Reading, cutting and analysing each have a lane, so that a slow answer holds up no quick one.
    lanes = {
        "reading": ThreadPoolExecutor(1),
        "cutting": ThreadPoolExecutor(1, initializer=_give_way),
        "analysing": ThreadPoolExecutor(1, initializer=_give_way),
    }
    lanes["analysing"].submit(import_module, "orchestrator.dashboard.calibration")  # with scipy
    routes: list[Any] = [
        (r"/", _Page),
        (r"/api/([a-z]+(?:/[0-9]{1,9})*)", _Document, {"catalogue": catalogue, "lanes": lanes}),
        (r"/static/([a-z]+\.(?:js|css))", _File, {"path": page.STATIC}),
        (r"/(plotly\.min\.js)", _File, {"path": page.plotly_bundle().parent}),
    ]
    application = web.Application(
        routes, door=door, default_handler_class=_Nothing, log_function=lambda handler: None
    )
    server = HTTPServer(application, max_body_size=1024)
    server.add_sockets(door.sockets)
    try:
        await (until or asyncio.Event()).wait()
    finally:
        server.stop()
        for lane in lanes.values():
            lane.shutdown(wait=False, cancel_futures=True)
        await server.close_all_connections()


def _give_way() -> None:
    """The driver and its simulators come first. On Linux this lowers only the calling thread."""
    os.nice(5)


class _Guarded(web.RequestHandler):
    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", page.SERVED_POLICY + "; frame-ancestors 'none'")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Referrer-Policy", "no-referrer")
        self.set_header("Cache-Control", "no-cache")

    def prepare(self) -> None:
        door: Door = self.settings["door"]
        if not door.answers_to(self.request.host_name):
            self.refuse(403, f"Open this dashboard as http://localhost:{door.port}/.")
        cookie = f"emuloop-{door.port}"
        offered = self.get_query_argument("token", "")
        bearer = self.request.headers.get("Authorization", "").removeprefix("Bearer ")
        if not any(map(door.admits, (offered, bearer, unquote(self.get_cookie(cookie) or "")))):
            self.refuse(
                401,
                "This dashboard needs its token. Add ?token=... to the address, with the token "
                f"that it printed or that {TOKEN_VARIABLE} holds.",
            )
        if door.token and door.admits(offered):
            self.set_cookie(cookie, quote(offered), httponly=True, samesite="Lax")

    def refuse(self, status: int, message: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise web.Finish(message)


class _Page(_Guarded):
    def get(self) -> None:
        self.write(page.served())


class _File(_Guarded, web.StaticFileHandler):
    pass


class _Nothing(_Guarded):
    def get(self) -> None:
        self.refuse(404, "There is nothing here.")


class _Document(_Guarded):
    def initialize(self, catalogue: Catalogue, lanes: dict[str, ThreadPoolExecutor]) -> None:
        self._catalogue = catalogue
        self._lanes = lanes
        self._abandoned = False

    async def get(self, name: str) -> None:
        kind, label = name.partition("/")[0], self.get_query_argument("campaign", None, strip=False)
        try:
            text = await asyncio.get_running_loop().run_in_executor(
                self._lanes[_LANES.get(kind, "reading")], self._make, name, label
            )
        except Missing:
            self.refuse(404, "The store no longer holds this, or does not yet.")
        except (Halted, InputError) as error:
            self.refuse(503, str(error))
        self.set_header("Content-Type", "application/json")
        self.write(text)

    def on_connection_close(self) -> None:
        self._abandoned = True

    def _make(self, name: str, label: str | None) -> str:
        if self._abandoned:  # the reader has chosen something else while this waited its turn
            raise Missing(name)
        if name == "campaigns":
            return encode(self._catalogue.listing())
        return self._catalogue.find(label).get(name)
