"""The live page in a real Chromium."""

import json

import pytest
from browser import PHONE, chromium, visit
from live_scenes import GAME_ROOM, KITCHEN, PATIENCE_S, rows_at, served, wait_until

MARKUP = "<img src=x onerror=alert(1)>"
LOST = ("401", "ERR_CONNECTION", "ERR_INCOMPLETE_CHUNKED_ENCODING", "ERR_EMPTY_RESPONSE", "ERR_SOCKET_NOT_CONNECTED")


def stay(service, place, device, start_s):
    service.post([row for n in range(12) for row in rows_at(place, device, n, time=start_s + n)])


def test_the_page_on_a_phone(tmp_path, config):
    arguments, token = ("--site", config, "--store", "live.db"), {"RADIOTRACK_TOKEN": "sesame"}
    with (
        chromium() as browser,
        served(tmp_path, *arguments, **token) as service,
        visit(browser, service.url, PHONE, expected_errors=LOST) as page,
    ):
        page.set_default_timeout(PATIENCE_S * 1000)
        page.get_by_label("Token").fill("sesame")
        page.get_by_role("button", name="Open").click()
        page.get_by_text("No broker is set").wait_for()
        page.locator("#anchors .status").first.wait_for(state="attached")  # they come by a request of their own
        assert page.locator("#anchors .status").all_inner_texts() == ["unheard"] * 5

        stay(service, KITCHEN, MARKUP, 1_700_000_000)
        stay(service, GAME_ROOM, MARKUP, 1_700_000_012)
        device, likeliest = page.locator("#devices button"), page.locator("#devices .chance").first
        likeliest.get_by_text("Game Room").wait_for()
        assert device.locator("b").inner_text() == MARKUP
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

        page.get_by_role("button", name="History").click()
        page.get_by_label("Time", exact=True).fill("8")
        likeliest.get_by_text("Kitchen").wait_for()
        page.get_by_role("button", name="Live").click()

        device.click()
        page.get_by_role("button", name="This device is here now").tap()
        stay(service, GAME_ROOM, MARKUP, 1_700_000_024)
        page.locator("#map canvas").last.tap()
        page.get_by_text("Point added").wait_for()
        (point,) = service.get("/api/survey")
        assert (point["device"], point["floor"]) == (MARKUP, "Ground Floor")
        assert (point["x"], point["y"]) == pytest.approx((5, 3), abs=0.7)

        service.process.terminate()
        page.get_by_text("no connection").wait_for()
        assert service.process.wait(120) == 0
        replies = []
        page.on("response", lambda reply: replies.append(reply.url))
        with served(tmp_path, *arguments, port=service.port, **token) as again:
            stay(again, KITCHEN, "cart", 1_700_000_040)
            wait_until(lambda: device.count() == 2 and f"{again.url}api/stream" in replies)
            page.get_by_role("button", name="Remove").tap()
            page.get_by_text("Point removed").wait_for()
            assert again.get("/api/survey") == []


def test_a_visit_lets_the_service_be_reached_unattended_and_nothing_else(tmp_path, config):
    post = "(body) => void setTimeout(() => fetch('api/readings', {method: 'POST', body}), 200)"
    with chromium() as browser, served(tmp_path, "--site", config) as service:
        with visit(browser, service.url) as page:
            page.evaluate(post, json.dumps(rows_at(KITCHEN)))
            wait_until(lambda: service.get("/api/devices"))

        (tmp_path / "page.html").write_text(f'<img src="{service.url}healthz">')
        with pytest.raises(AssertionError, match=r"requested http.*healthz"), visit(browser, tmp_path / "page.html"):
            pass
