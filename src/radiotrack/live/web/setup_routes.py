"""The routes by which the page sets a site up. They change with the page."""

import asyncio
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from radiotrack.formats.plans.pictures import encode_file
from radiotrack.live.listing import heard_devices
from radiotrack.live.service import Service
from radiotrack.live.sites.draft import Draft
from radiotrack.live.web.guard import PICTURES_PATH
from radiotrack.report.site_payload import site_payload


class Edit(BaseModel):
    revision: str
    site: Draft


def setup_router(service: Service) -> APIRouter:
    router, sites = APIRouter(include_in_schema=False), service.sites

    def editable() -> dict[str, Any]:
        return {"revision": sites.revision, "site": sites.loaded.draft.model_dump()}

    @router.get("/page/site")
    def drawn_site() -> Response:
        payload, names = site_payload(service.site), service.settings.anchor_names
        for anchor in payload["anchors"]:
            anchor["name"] = names.get(anchor["id"], "")
        return JSONResponse(payload)

    @router.get("/page/draft")
    async def draft() -> Response:
        return JSONResponse(editable())

    @router.put("/page/draft")
    async def save_draft(edit: Edit) -> Response:
        await sites.save(edit.site, edit.revision)
        return JSONResponse(editable())

    @router.post(PICTURES_PATH, status_code=201)
    async def add_picture(request: Request) -> dict[str, Any]:
        return dict(zip(("id", "columns", "rows"), await sites.add_picture(await request.body()), strict=True))

    @router.get(PICTURES_PATH + "/{picture_id}")
    async def picture(picture_id: str) -> Response:
        encoded = await asyncio.to_thread(encode_file, sites.files.attachments.picture(picture_id))
        return Response(encoded.content, media_type=f"image/{encoded.kind}")

    @router.get("/page/heard")
    def heard(search: str = "") -> Response:
        return JSONResponse(heard_devices(service, search))

    return router
