"""A simulated flat with a picture of its plan, its ESPresense nodes, and a user with a mouse or a finger."""

import json
import math
import os
import random
import threading
from contextlib import contextmanager
from pathlib import Path

from browser import settle
from PIL import Image, ImageDraw, ImageFont

ROOMS = {  # x0, y0, x1, y1
    "Kitchen": (0, 4, 4, 8),
    "Living room": (4, 3, 11, 8),
    "Bedroom": (0, 0, 4, 4),
    "Hall": (4, 0, 8, 3),
    "Bathroom": (8, 0, 11, 3),
}
NODES = {"kitchen": (0.6, 7.2), "living_room": (9.8, 7.2), "bedroom": (0.6, 0.8), "hall": (5.4, 0.6)}
DOORS = [(4, 6), (4, 1.6), (6, 3), (8, 1.5)]
SPOTS = {
    "Kitchen": (1.6, 6.4),
    "Living room": (8.5, 6),
    "Bedroom": (1.5, 1.5),
    "Hall": (5.6, 1.3),
    "Bathroom": (10, 1.2),
}
MARGIN_M, PIXELS_PER_M = 1, 80  # of the picture


def room_at(x, y):
    return next((name for name, (x0, y0, x1, y1) in ROOMS.items() if x0 <= x <= x1 and y0 <= y <= y1), None)


def heard_from(place, device, noise, **more):
    """One advert, as the nodes publish it: a log-distance law, 6 dB for another room, and 2 dB of noise."""
    for node, spot in NODES.items():
        rssi = -55 - 24 * math.log10(max(math.dist(place, spot), 0.2)) - 6 * (room_at(*place) != room_at(*spot))
        yield f"espresense/devices/{device}/{node}", json.dumps({"rssi": round(rssi + noise.gauss(0, 2)), **more})


@contextmanager
def advertising(client, places, names=()):
    """Publish for each device of `places` three times a second. The test moves devices by changing it."""
    stop, noise, names = threading.Event(), random.Random(0), dict(names)

    def publish():
        while not stop.wait(0.33):
            for device, place in list(places.items()):
                client.send(heard_from(place, device, noise, **({"name": names[device]} if device in names else {})))

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield places
    finally:
        stop.set()
        thread.join()


def draw_plan(path):
    def at(x, y):
        return (x + MARGIN_M) * PIXELS_PER_M, (8 + MARGIN_M - y) * PIXELS_PER_M

    image = Image.new("RGB", (13 * PIXELS_PER_M, 10 * PIXELS_PER_M), "white")
    pen = ImageDraw.Draw(image)
    for x0, y0, x1, y1 in ROOMS.values():
        pen.line([at(x0, y0), at(x1, y0), at(x1, y1), at(x0, y1), at(x0, y0), at(x1, y0)], "#333", 9, "curve")
    for x, y in DOORS:
        pen.circle(at(x, y), 0.4 * PIXELS_PER_M, "white")
    for x0, y0, x1, y1 in ((0.2, 1.6, 2.2, 3.4), (5.5, 6.8, 8, 7.7), (1.6, 4.6, 2.9, 5.4), (10.1, 1.1, 10.8, 2.8)):
        pen.rounded_rectangle([at(x0, y1), at(x1, y0)], 10, None, "#888", 2)
    pen.line([at(0, -0.3), at(11, -0.3)], "#888", 2)
    pen.text(at(5.5, -0.6), "11.0 m", "#333", ImageFont.load_default(22), "mm")
    image.save(path)
    return path


class User:
    """Taps with a finger where the screen has touch, and else clicks."""

    def __init__(self, page):
        self.page, self.has_touch = page, page.evaluate("navigator.maxTouchPoints > 0")
        self._devtools = page.context.new_cdp_session(page)

    def press(self, name, role="button", within=None):
        target = (within or self.page).get_by_role(role, name=name, exact=isinstance(name, str))
        target.tap() if self.has_touch else target.click()

    def open(self, tab):
        self.press(tab, "link", self.page.locator("nav"))

    def tap(self, point):
        (self.page.touchscreen.tap if self.has_touch else self.page.mouse.click)(*point)

    def drag(self, start, end):
        path = [[a + (b - a) * step / 4 for a, b in zip(start, end, strict=True)] for step in range(5)]
        if self.has_touch:
            for kind, (x, y) in zip(["touchStart"] + ["touchMove"] * 4, path, strict=True):
                self._devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
            self._devtools.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
            return
        self.page.mouse.move(*start)
        self.page.mouse.down()
        for point in path[1:]:
            self.page.mouse.move(*point)
        self.page.mouse.up()

    def look(self, name):
        """Check that the page fits the screen. With RADIOTRACK_SCREENSHOTS set, also keep a picture in that folder."""
        assert self.page.evaluate("document.documentElement.scrollWidth") <= self.page.viewport_size["width"]
        if folder := os.environ.get("RADIOTRACK_SCREENSHOTS"):
            settle(self.page)
            self.page.screenshot(path=Path(folder) / f"{name}-{'phone' if self.has_touch else 'desktop'}.png")
