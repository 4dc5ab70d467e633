"""The routes that list a bed's recorded admissions, and give the paper and the report of each."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import get_args

from aiohttp import web

from streamer.bed import Bed
from streamer.config.http import HttpSettings, Paper
from streamer.recording.catalogue import Entry, admissions
from streamer.web import jobs


class Admissions:
    """A request names a recording by its id, never by a path or by the patient."""

    def __init__(self, bed: Bed, settings: HttpSettings) -> None:
        self._bed = bed
        self._default_paper = settings.paper
        # One job of each kind at a time leaves the processor to the monitor.
        self._reading = asyncio.Lock()
        self._printing = asyncio.Lock()

    @property
    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/admissions", self._list),
            web.get("/api/admissions/{id}", self._paper, allow_head=False),
            web.get("/api/admissions/{id}/report.pdf", self._report, allow_head=False),
        ]

    async def _list(self, request: web.Request) -> web.Response:
        listed = [
            {
                "id": entry.id,
                "patient": entry.patient,
                "started": entry.started.timestamp(),
                "ended": entry.ended.timestamp(),
                "source_kind": entry.source_kind,
                "fetuses": entry.fetuses,
                "gestational_weeks": entry.gestational_weeks,
                "current": entry.id == self._bed.recording_id,
            }
            for entry in await self._entries()
        ]
        return web.json_response({"recording": self._bed.record_folder is not None, "admissions": listed})

    async def _paper(self, request: web.Request) -> web.Response:
        entry = await self._entry(request)
        body = await _in_turn(request, self._reading, jobs.recorded_paper, entry.path)
        return web.Response(body=body, content_type="application/json")

    async def _report(self, request: web.Request) -> web.Response:
        paper = request.query.get("paper", self._default_paper)
        if paper not in get_args(Paper):
            raise web.HTTPBadRequest(text=f"paper must be one of {', '.join(get_args(Paper))}")
        entry = await self._entry(request)
        body = await _in_turn(request, self._printing, lambda path: jobs.report(path, paper), entry.path)
        disposition = f'attachment; filename="ctg_{entry.started:%Y%m%d-%H%M%S}.pdf"'
        return web.Response(
            body=body, content_type="application/pdf", headers={"Content-Disposition": disposition}
        )

    async def _entries(self) -> list[Entry]:
        folder = self._bed.record_folder
        return await asyncio.to_thread(admissions, folder, self._bed.name) if folder else []

    async def _entry(self, request: web.Request) -> Entry:
        for entry in await self._entries():
            if entry.id == request.match_info["id"]:
                return entry
        raise web.HTTPNotFound(text="this bed has no recorded admission with that id")


async def _in_turn(
    request: web.Request, lock: asyncio.Lock, job: Callable[[Path], Awaitable[bytes]], path: Path
) -> bytes:
    async with lock:
        if request.transport is None:
            raise web.HTTPRequestTimeout(text="the client left while it waited")
        try:
            return await job(path)
        except jobs.JobError as error:
            raise web.HTTPInternalServerError(text=str(error)) from error
