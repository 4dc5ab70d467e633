"""One bed's HTTP server: the page, its actions, `/metrics` and `/healthz`."""

import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from aiohttp import web

from processors import Name, Swap
from streamer.bed import Batch, Bed
from streamer.config.http import HttpSettings
from streamer.web.admissions import Admissions
from streamer.web.feed import Feed
from streamer.web.server import Health, action, health_route, json_action, public_url, serve_page
from streamer.web.view import BedView

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Metrics = Callable[[], bytes]


@dataclass(frozen=True, slots=True)
class Page:
    """The bedside page, as an output of the service."""

    url: str
    public_url: str
    _feed: Feed
    _view: BedView

    @property
    def clients(self) -> int:
        return len(self._feed.clients)

    def publish(self, batch: Batch) -> None:
        self._view.publish(batch)


@contextlib.asynccontextmanager
async def serve(settings: HttpSettings, bed: Bed, *, metrics: Metrics, health: Health) -> AsyncIterator[Page]:
    """Raises InputError if the port is taken, or the token or certificate will not do."""
    feed = Feed(settings.max_clients)
    view = BedView(bed, feed, settings)
    routes = [
        *_action_routes(bed),
        *Admissions(bed, settings).routes,
        _metrics_route(metrics),
        health_route(health),
    ]
    async with serve_page(settings, "bedside.html", feed, routes) as url:
        try:
            yield Page(url, public_url(settings, url), feed, view)
        finally:
            await view.close()


def _metrics_route(metrics: Metrics) -> web.RouteDef:
    async def send(request: web.Request) -> web.Response:
        return web.Response(body=metrics(), headers={"Content-Type": METRICS_TYPE})

    return web.get("/metrics", send)


def _action_routes(bed: Bed) -> list[web.RouteDef]:
    def acknowledge(alarm_id: str) -> None:
        if not bed.acknowledge(alarm_id):
            raise web.HTTPNotFound(text="no standing alarm has that id")

    return [
        action("/api/ack", acknowledge, "id"),
        action("/api/swap", lambda first, second: bed.submit(Swap(first, second)), "first", "second"),
        action("/api/name", lambda heart, name: bed.submit(Name(heart, name)), "heart", "name"),
        action("/api/note", bed.add_note, "text"),
        json_action("/api/{type}", bed.command),
    ]
