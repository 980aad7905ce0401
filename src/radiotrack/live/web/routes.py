"""The HTTP routes."""

import asyncio
import json
import math
import mimetypes
from collections.abc import Iterator
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, HTTPException, Query, Request, Response, Security
from fastapi import Path as InPath
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.requests import ClientDisconnect

from radiotrack.errors import InputError
from radiotrack.live.listing import unassigned_receivers
from radiotrack.live.moments import epoch_seconds
from radiotrack.live.service import Service
from radiotrack.live.sites.keeper import ConflictError
from radiotrack.live.sources.device_filter import public_id
from radiotrack.live.status import page_status
from radiotrack.live.store.database import Row, StoreError
from radiotrack.live.survey_points import add_point
from radiotrack.live.web import schemas
from radiotrack.live.web.feed import MAX_LISTENERS
from radiotrack.live.web.guard import Access, Guard
from radiotrack.live.web.metrics import metrics_registry
from radiotrack.live.web.scanner_routes import scanner_router
from radiotrack.live.web.setup_routes import setup_router
from radiotrack.live.web.teaching_routes import teaching_router
from radiotrack.report.page import STATIC_FOLDER

PAGE_FOLDER = Path(__file__).with_name("static")
# Windows takes these from its registry, which may call a script plain text. A browser then refuses to run it.
_PAGE_TYPES = {".js": "text/javascript", ".css": "text/css"}
STUCK_S = 300.0  # far longer than the first compilation

Moment = Annotated[str | None, Query(description="Epoch seconds or ISO 8601; included.")]
_ROWS_BODY = {"application/json": {"schema": {"type": "array", "items": schemas.LogRow.model_json_schema()}}}


class _AnyText(PathConvertor):
    regex = r"[\s\S]+"  # an id may hold slashes, and even a line break


register_url_convertor("any_text", _AnyText())


def build_app(service: Service, access: Access) -> FastAPI:
    app = FastAPI(title="radiotrack", version=version("radiotrack"), docs_url=None, redoc_url=None)
    for suffix, media_type in _PAGE_TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.add_middleware(Guard, access=access)
    for kind in (InputError, StoreError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _explain)
    # The guard checks the token; this only tells OpenAPI about it.
    guarded: dict[str, Any] = {
        "dependencies": [Security(HTTPBearer(auto_error=False))],
        "responses": {"4XX": {"model": schemas.Problem}, 503: {"model": schemas.Problem}},
    }
    for router in (
        _tracking(service),
        _survey(service),
        _operation(service),
        setup_router(service),
        teaching_router(service),
        scanner_router(service),
    ):
        app.include_router(router, **guarded)

    @app.get("/healthz")
    async def healthz() -> JSONResponse:
        """200 while the service can track and store, whether or not the broker is there. Needs no token."""
        stuck = service.clock() - service.engine.ticked_s > STUCK_S
        status = "stuck" if stuck else "store failing" if service.store.problem else "ok"
        if status == "ok" and service.engine.failures.problem(service.clock()):
            status = "tracker failing"
        return JSONResponse({"status": status}, 200 if status == "ok" else 503)

    app.get("/", include_in_schema=False)(lambda: FileResponse(PAGE_FOLDER / "index.html"))
    app.mount("/static", StaticFiles(directory=STATIC_FOLDER))
    app.mount("/live", StaticFiles(directory=PAGE_FOLDER))
    return app


def _tracking(service: Service) -> APIRouter:
    router, roster = APIRouter(prefix="/api"), service.engine.roster

    @router.post("/readings", openapi_extra={"requestBody": {"required": True, "content": _ROWS_BODY}})
    async def post_readings(request: Request) -> schemas.Receipt:
        """Store every row or none. The reply comes once they are in the store."""
        stored, skipped = await service.post(await request.body())
        return schemas.Receipt(stored=stored, skipped=skipped)

    @router.get("/devices", response_model=list[schemas.TrackRow])
    async def devices() -> Response:
        """The latest row of each device that is present."""
        now_s = service.clock()
        rows = [row for device in roster.all() if roster.is_present(device, now_s) and (row := device.row)]
        return JSONResponse(sorted(rows, key=lambda row: row["device"]))

    @router.get("/devices/{id:any_text}/track", response_model=list[schemas.TrackRow])
    def track(device_id: Annotated[str, InPath(alias="id")], since: Moment = None, until: Moment = None) -> Response:
        """A device's stored rows, in time order."""
        device_id = public_id(device_id)
        span = epoch_seconds(since, "since", -math.inf), epoch_seconds(until, "until", math.inf)
        if device_id not in roster.devices and service.store.last_row(device_id) is None:
            raise HTTPException(404, "no such device has a track.")
        pages = service.store.rows(device_id, *span)
        first = next(pages, [])  # here a failure can still change the status
        return StreamingResponse(
            _json_list(chain([first], pages), service.engine.columns), 200, None, "application/json"
        )

    @router.get("/anchors", response_model=list[schemas.Anchor])
    async def anchors(unassigned: bool | None = None) -> Response:
        """Each anchor's health. Receivers that the site lacks follow, by default unless it is hand-written."""
        with_others = not service.sites.loaded.is_hand_written if unassigned is None else unassigned
        return JSONResponse(service.anchor_health() + (unassigned_receivers(service) if with_others else []))

    @router.get("/stream", response_class=Response, responses={200: {"content": {"text/event-stream": {}}}})
    async def stream() -> Response:
        """Each new row as a server-sent event."""
        if len(service.feed) >= MAX_LISTENERS:
            raise HTTPException(503, f"{MAX_LISTENERS} streams are open already. Close one.")
        return StreamingResponse(service.feed.events(), 200, {"X-Accel-Buffering": "no"}, "text/event-stream")

    return router


def _survey(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api/survey")

    @router.get("")
    def survey_points() -> list[schemas.SurveyPoint]:
        """The points that were added with "this device is here now"."""
        return [schemas.SurveyPoint(id=number, **point) for number, point in service.store.survey().items()]

    @router.post("", status_code=201)
    async def add_survey_point(here: schemas.Here) -> schemas.SurveyPoint:
        """Keep the device's latest readings as a survey point, and refit the calibration."""
        here.device, now_s = public_id(here.device), service.clock()
        place = here.device, here.x, here.y, here.floor
        number = await asyncio.to_thread(add_point, service.store, service.site, *place, now_s)
        service.refitter.ask()
        return schemas.SurveyPoint(id=number, time=now_s, **here.model_dump())

    @router.delete("/{id}", status_code=204)
    async def delete_survey_point(number: Annotated[int, InPath(alias="id", ge=0, lt=2**63)]) -> None:
        """Take a point back, and refit the calibration."""
        if not await asyncio.to_thread(service.store.drop_survey_point, number):
            raise HTTPException(404, "there is no such survey point.")
        service.refitter.ask(retracting=True)

    return router


def _operation(service: Service) -> APIRouter:
    router, registry = APIRouter(), metrics_registry(service)

    @router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
    async def metrics() -> Response:
        """Prometheus metrics."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    # This serves the page, and changes with it.
    @router.get("/page/status", include_in_schema=False)
    async def status() -> Response:
        return Response(json.dumps(page_status(service)), media_type="application/json")

    return router


def _json_list(pages: Iterator[list[Row]], columns: list[str]) -> Iterator[str]:
    for number, page in enumerate(pages):
        yield "[,"[number > 0] + json.dumps([{name: row[name] for name in columns} for row in page])[1:-1]
    yield "]"


async def _explain(_: Request, problem: Exception) -> Response:
    status, detail = 409 if isinstance(problem, ConflictError) else 400, str(problem)
    if isinstance(problem, StoreError):
        status, detail = 503, f"{problem}. Nothing was stored; try again when there is space."
    elif isinstance(problem, RequestValidationError):
        detail = "; ".join(f"{'.'.join(map(str, error['loc']))}: {error['msg']}" for error in problem.errors())
    return Response(json.dumps({"detail": public_id(detail)}), status, media_type="application/json")
