"""The page behind a proxy, in a dashboard's frame, and open twice."""

import math
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
from browser import DESKTOP, chromium, settle, visit
from home_scenes import User
from live_scenes import CONFIG, PATIENCE_S, free_port, rows_at, served, wait_until

COUNT_RADII = """() => {
  const {arc, clearRect} = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.arc = function (...given) {
    this.canvas.radii += given[2] > 14;
    arc.apply(this, given);
  };
  CanvasRenderingContext2D.prototype.clearRect = function (...given) {
    this.canvas.radii = 0;
    clearRect.apply(this, given);
  };
}"""


@contextmanager
def dashboard(port, service):
    """A page at / that frames the service, and a proxy to it under /rooms, which takes that prefix off."""

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith("/rooms"):
                frame = f'<link rel="icon" href="data:,"><iframe src="{service.url}?embed=tiles" width=700 height=300>'
                return self.answer(200, {"Content-Type": "text/html"}, frame.encode())
            if "api/stream" in self.path:  # it never ends, and the page does without
                return self.answer(200, {}, b"")
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            url = service.url + self.path.removeprefix("/rooms").lstrip("/")
            reply = client.request(self.command, url, headers=dict(self.headers), content=body)
            return self.answer(reply.status_code, reply.headers, reply.content)

        def answer(self, status, headers, body):
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_PUT = forward

    with (
        httpx.Client(timeout=PATIENCE_S, trust_env=False) as client,
        ThreadingHTTPServer(("127.0.0.1", port), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{port}/"
        finally:
            server.shutdown()


def test_forty_devices_under_a_prefix_in_a_frame_and_in_two_pages(tmp_path, config):
    port = free_port()
    with (
        chromium() as browser,
        served(tmp_path, "--site", config, "--allow-frame", f"http://127.0.0.1:{port}") as service,
        dashboard(port, service) as url,
        visit(browser, f"{url}rooms", expected_errors=("409",)) as page,
        visit(browser, f"{service.url}#setup") as other,
    ):
        page.set_default_timeout(PATIENCE_S * 1000)
        page.wait_for_url(f"{url}rooms/")
        page.evaluate(COUNT_RADII)
        places = [(5 + 4.5 * math.sin(2.1 * n), 3 + 2.6 * math.sin(0.9 * n)) for n in range(40)]
        rows = (rows_at(place, f"tag {n}", s, time=1.7e9 + s) for s in range(6) for n, place in enumerate(places))
        service.post([row for some in rows for row in some])
        wait_until(lambda: page.locator("#devices button").count() == 40)
        canvas = page.locator("#map canvas").last
        User(page).look("forty")
        settle(page)
        assert canvas.evaluate("(canvas) => canvas.radii") == 0
        page.locator("#devices button").nth(3).click()
        wait_until(lambda: canvas.evaluate("(canvas) => canvas.radii") == 1)
        User(page).look("forty-chosen")

        with browser.new_context(**DESKTOP) as context:
            framing = context.new_page()
            framing.goto(url)
            frame = framing.frame_locator("iframe")
            frame.get_by_role("region", name="Kitchen").get_by_role("button").first.wait_for()
            assert not frame.locator("nav").is_visible()
            User(framing).look("framed")

        # This page is kept from hearing of the other's edit until it has made its own.
        User(page).open("Set up")
        page.get_by_label("Name of keys:blue").fill("Mine")
        stale = service.get("/page/status")
        page.route("**/page/status", lambda route: route.fulfill(json=stale))
        other.get_by_role("button", name="Remove pantry").click()
        other.get_by_text("Saved as").wait_for()
        page.keyboard.press("Enter")
        page.get_by_text("changed elsewhere").wait_for()
        User(page).look("conflict")
        page.unroute("**/page/status")
        page.get_by_role("button", name="Remove pantry").wait_for(state="detached")
        assert config.read_text() == CONFIG
        copy = config.with_name("config.edited.yaml")
        assert "pantry" not in copy.read_text()

        copy.write_text(copy.read_text().replace("Blue keys", "Red keys"))
        wait_until(lambda: page.get_by_label("Name of keys:blue").input_value() == "Red keys")
        copy.write_text(copy.read_text().replace("version: 2", "versoin: 2"))
        page.get_by_text("config.edited.yaml, line 2").wait_for()
