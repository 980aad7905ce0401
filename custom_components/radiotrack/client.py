"""The one request that the integration makes of the service."""

from contextlib import suppress
from typing import Any

import aiohttp
from homeassistant.core import HomeAssistant
from homeassistant.helpers.aiohttp_client import async_get_clientsession

TIMEOUT_S = 15


class ServiceError(Exception):
    """`key` names the message in translations/en.json."""

    def __init__(self, key: str, detail: str) -> None:
        super().__init__(detail)
        self.key = key


async def send_report(hass: HomeAssistant, url: str, token: str, report: dict[str, Any]) -> dict[str, Any]:
    """The service's reply, which comes once the adverts are in its store."""
    try:
        async with async_get_clientsession(hass).post(
            f"{url}/api/scanners",
            json=report,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=aiohttp.ClientTimeout(total=TIMEOUT_S),
            allow_redirects=False,
        ) as response:
            status, reply = response.status, None
            with suppress(ValueError):
                reply = await response.json(content_type=None)
    except TimeoutError:
        raise ServiceError("cannot_connect", f"no reply came within {TIMEOUT_S} s") from None
    except aiohttp.ClientError as problem:
        raise ServiceError("cannot_connect", str(problem) or type(problem).__name__) from None
    reply = reply if isinstance(reply, dict) else {}
    if status == 401:
        raise ServiceError("invalid_auth", "it refused the token")
    if status == 200 and "stored" in reply:
        return reply
    if status in (200, 404, 405):
        raise ServiceError("not_radiotrack", "it is not a radiotrack service, or one that is too old")
    raise ServiceError("refused", str(reply.get("detail") or f"HTTP status {status}")[:300])
