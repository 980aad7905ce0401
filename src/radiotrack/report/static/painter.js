// Drawing on a canvas in the site's metres, with line widths and text in pixels.

const LONGEST_LABEL = 24;

export class Painter {
  // `taken` are boxes that labels must keep off, such as those of the canvas beneath.
  constructor(canvas, view, taken = []) {
    this.taken = [...taken];
    const ratio = window.devicePixelRatio || 1;
    const [width, height] = [Math.round(view.width * ratio), Math.round(view.height * ratio)];
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.view = view;
    this.style = getComputedStyle(canvas);
    this.context = canvas.getContext("2d");
    this.context.setTransform(ratio, 0, 0, ratio, 0, 0);
    this.context.clearRect(0, 0, view.width, view.height);
    this.context.lineJoin = "round";
  }

  color(name) {
    return name.startsWith("--") ? this.style.getPropertyValue(name) : name;
  }

  // Each line is a list of [x, y].
  trace(lines, closed = false) {
    const { context, view } = this;
    context.beginPath();
    for (const line of lines) {
      line.forEach(([x, y], index) => context[index ? "lineTo" : "moveTo"](view.toX(x), view.toY(y)));
      if (closed) context.closePath();
    }
    return this;
  }

  circles(points, radiusPx) {
    const { context, view } = this;
    context.beginPath();
    for (const [x, y] of points) {
      context.moveTo(view.toX(x) + radiusPx, view.toY(y));
      context.arc(view.toX(x), view.toY(y), radiusPx, 0, 2 * Math.PI);
    }
    return this;
  }

  stroke({ color, width = 1, dash = [], opacity = 1, cap = "round" }) {
    Object.assign(this.context, { strokeStyle: this.color(color), lineWidth: width, globalAlpha: opacity });
    this.context.lineCap = dash.length ? "butt" : cap;
    this.context.setLineDash(dash);
    this.context.stroke();
    return this;
  }

  fill(color, opacity = 1, rule = "nonzero") {
    Object.assign(this.context, { fillStyle: this.color(color), globalAlpha: opacity });
    this.context.fill(rule);
    return this;
  }

  // The image's first row lies along its own x axis, from `origin`.
  raster(image, { origin, cell, yaw = 0 }, { opacity, smooth }) {
    const { context, view } = this;
    context.save();
    context.translate(view.toX(origin[0]), view.toY(origin[1]));
    context.rotate(-yaw);
    context.scale(cell * view.scale, -cell * view.scale);
    Object.assign(context, { globalAlpha: opacity, imageSmoothingEnabled: smooth || cell * view.scale < 1 });
    context.drawImage(image, 0, 0);
    context.restore();
  }

  // An upright image whose lower left corner is at `origin`. On a dark page it is turned dark too.
  picture(image, { origin, width }, opacity) {
    const { context, view } = this;
    const [across, down] = [width * view.scale, (width * view.scale * image.height) / image.width];
    context.save();
    Object.assign(context, { globalAlpha: opacity, filter: this.color("--map-picture"), imageSmoothingQuality: "high" });
    context.drawImage(image, view.toX(origin[0]), view.toY(origin[1]) - down, across, down);
    context.restore();
  }

  // Keep later labels off this box of pixels.
  reserve(left, top, right, bottom) {
    this.taken.push([left, top, right, bottom]);
  }

  // Write on the first free side of a point in pixels, `gap` away from it. With no free side, write nothing.
  label(text, left, top, { color, size = 11, weight = 400, gap = 0, widest = Infinity }) {
    const { context, view } = this;
    if (left < 0 || top < 0 || left > view.width || top > view.height) return;
    const letters = [...text];
    const shown = letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : text;
    context.font = `${weight} ${size}px ${this.style.fontFamily}`;
    const [halfWidth, halfHeight] = [context.measureText(shown).width / 2 + 1, size / 2 + 1];
    if (2 * halfWidth > widest) return;
    const [across, down] = [gap + halfWidth, gap + halfHeight];
    const sides = gap
      ? [
          [across, 0],
          [-across, 0],
          [0, -down],
          [0, down],
        ]
      : [
          [0, 0],
          [0, -size],
          [0, size],
        ];
    for (const [dx, dy] of sides) {
      const box = [left + dx - halfWidth, top + dy - halfHeight, left + dx + halfWidth, top + dy + halfHeight];
      if (box[0] < 0 || box[1] < 0 || box[2] > view.width || box[3] > view.height) continue;
      if (this.taken.some((t) => box[0] < t[2] && t[0] < box[2] && box[1] < t[3] && t[1] < box[3])) continue;
      this.reserve(...box);
      context.setLineDash([]);
      Object.assign(context, { textAlign: "center", textBaseline: "middle", lineWidth: 3, globalAlpha: 0.75 });
      context.strokeStyle = this.color("--map-background");
      context.strokeText(shown, left + dx, top + dy);
      Object.assign(context, { fillStyle: this.color(color), globalAlpha: 1 });
      context.fillText(shown, left + dx, top + dy);
      return;
    }
  }
}

export function decodeBytes(base64) {
  return Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
}

// `colorAt` gives [red, green, blue, alpha] for each cell's index, row by row.
export function paintCells(columns, rows, colorAt) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const pixels = new ImageData(columns, rows);
  for (let cell = 0; cell < columns * rows; cell++) pixels.data.set(colorAt(cell), 4 * cell);
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}
