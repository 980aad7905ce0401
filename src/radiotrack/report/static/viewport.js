// Which part of the site is on the screen, and the gestures that change it.

const MARGIN_PX = 30;
const DRAG_PX = 4;
const FINGER_DRAG_PX = 10;

// Metres become pixels here, in double precision: a canvas transform would lose coordinates in the millions.
export class Viewport {
  width = 1;
  height = 1;
  x = 0; // the centre, in metres
  y = 0;
  scale = 1; // pixels a metre
  homeScale = 1;
  atHome = true;

  toX(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  toY(y) {
    return this.height / 2 - (y - this.y) * this.scale;
  }

  toMetres(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  fit([[x0, y0], [x1, y1]]) {
    const margin = Math.min(MARGIN_PX, this.width / 16, this.height / 16);
    const scale = Math.min((this.width - 2 * margin) / (x1 - x0), (this.height - 2 * margin) / (y1 - y0));
    this.scale = this.homeScale = Number.isFinite(scale) ? scale : 1;
    [this.x, this.y, this.atHome] = [(x0 + x1) / 2, (y0 + y1) / 2, true];
  }

  pan(right, down) {
    this.x -= right / this.scale;
    this.y += down / this.scale;
    this.atHome = false;
  }

  // The point under (left, top) stays where it is.
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [x, y] = this.toMetres(left, top);
    this.scale = Math.min(Math.max(this.scale * factor, this.homeScale / 100), Math.max(this.homeScale * 20, 2000));
    this.pan(left - this.toX(x), top - this.toY(y));
  }
}

// The smallest of 1, 2 or 5 times a power of ten that is at least `length`.
export function roundLength(length) {
  const power = 10 ** Math.floor(Math.log10(length));
  return [1, 2, 5, 10].find((step) => step * power >= length) * power;
}

// Drag, pinch, wheel and keys move the view; `tapped` and `hovered` get pixels from the element's corner.
// `grabbed` may take a drag for itself, by returning {move(point), drop(point), cancel()}.
export function listenForGestures(element, view, { moved, tapped, hovered, grabbed }) {
  const pointers = new Map();
  let [travelled, slack, grip] = [0, DRAG_PX, null];
  const letGo = () => (grip?.cancel(), (grip = null));
  const place = (event) => {
    const box = element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, place(event));
    travelled = pointers.size > 1 ? Infinity : 0;
    slack = event.pointerType === "touch" ? FINGER_DRAG_PX : DRAG_PX;
    letGo();
    if (pointers.size === 1 && event.button === 0) grip = grabbed?.(place(event), event);
  });
  element.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), place(event)];
    if (!before) return hovered(now);
    const other = [...pointers.values()].find((point) => point !== before);
    travelled += Math.hypot(now[0] - before[0], now[1] - before[1]);
    pointers.set(event.pointerId, now);
    if (travelled < slack) return;
    if (grip) return grip.move(now);
    if (other) {
      const apart = (point) => Math.max(Math.hypot(point[0] - other[0], point[1] - other[1]), 1);
      view.zoom(apart(now) / apart(before), ...other);
    } else if (event.pointerType !== "touch" || !view.atHome || grabbed) {
      view.pan(now[0] - before[0], now[1] - before[1]);
    }
    moved();
  });
  element.addEventListener("pointerup", (event) => {
    if (!pointers.delete(event.pointerId)) return;
    const held = grip;
    grip = null;
    if (travelled < slack) tapped(place(event));
    else held?.drop(place(event));
  });
  element.addEventListener("pointercancel", (event) => (pointers.delete(event.pointerId), letGo()));
  element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hovered(null));

  const onWheel = (event) => {
    // With the whole site in view, the wheel goes on scrolling the page.
    if (event.deltaY > 0 && view.scale <= view.homeScale && !event.ctrlKey) return;
    event.preventDefault();
    view.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...place(event));
    moved();
  };
  element.addEventListener("wheel", onWheel, { passive: false });

  element.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if ((!step && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    if (step) view.pan(...step);
    else view.zoom(factor);
    moved();
  });
}
