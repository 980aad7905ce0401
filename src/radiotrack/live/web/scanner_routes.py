"""The route that the Home Assistant integration posts to."""

from fastapi import APIRouter

from radiotrack.live.service import Service
from radiotrack.live.sources.scanners import Reply, Report


def scanner_router(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.post("/scanners")
    async def post_scanners(report: Report) -> Reply:
        """Bluetooth scanners and their adverts. The reply comes once the readings are in the store."""
        return await service.report(report)

    return router
