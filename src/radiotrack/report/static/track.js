// One device's rows, as `tracks_payload` gives them, looked up by time.

const TRAIL_POINTS = 300;

export class Track {
  constructor(rows, color) {
    Object.assign(this, rows, { color, silentAfter: new Set(rows.breaks) });
  }

  // The last row at or before a time, or -1.
  rowAt(time) {
    let [low, high] = [0, this.t.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.t[middle] <= time) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  // Whether the device is followed from this row to the next.
  continues(row) {
    return row >= 0 && row + 1 < this.t.length && !this.silentAfter.has(row);
  }

  // Null before the first row. In a silence it is the last place known, and `heard` is false.
  at(time, { trailSeconds, lingerSeconds }) {
    const row = this.rowAt(time);
    if (row < 0) return null;
    const next = this.continues(row) ? row + 1 : row;
    const share = next > row ? (time - this.t[row]) / (this.t[next] - this.t[row]) : 0;
    const between = (column) => column[row] + share * (column[next] - column[row]);
    const [x, y] = [between(this.x), between(this.y)];
    return {
      id: this.id,
      color: this.color,
      x,
      y,
      radius95: between(this.radius95),
      floor: this.floor?.[row],
      room: this.room?.[row] ?? -1,
      roomPercent: this.room_percent?.[row],
      heard: next > row || time - this.t[row] <= lingerSeconds,
      trail: this.#trail(row, time - trailSeconds),
      cloud: this.#cloud(row, x, y),
    };
  }

  // The first time, from this one on, at which the device is followed.
  resumes(time) {
    const row = this.rowAt(time);
    return this.continues(row) ? time : (this.t[row + 1] ?? Infinity);
  }

  // The whole path, as unbroken lines for each floor.
  paths() {
    const byFloor = new Map();
    this.t.forEach((_, row) => {
      const floor = this.floor?.[row];
      if (!byFloor.has(floor)) byFloor.set(floor, []);
      const [lines, point] = [byFloor.get(floor), [this.x[row], this.y[row]]];
      if (this.#joined(row - 1)) lines.at(-1).push(point);
      else lines.push([point]);
    });
    return [...byFloor].map(([floor, lines]) => ({ floor, lines, color: this.color }));
  }

  // Unbroken stretches in one room: [{from, to, room}].
  stays() {
    const stays = [];
    this.t.forEach((time, row) => {
      const [room, to] = [this.room?.[row] ?? -1, this.continues(row) ? this.t[row + 1] : time];
      if (this.continues(row - 1) && stays.at(-1).room === room) stays.at(-1).to = to;
      else stays.push({ from: time, to, room });
    });
    return stays;
  }

  #joined(row) {
    return this.continues(row) && this.floor?.[row] === this.floor?.[row + 1];
  }

  #trail(row, since) {
    let first = row;
    while (this.#joined(first - 1) && this.t[first - 1] >= since) first--;
    const trail = [];
    const stride = Math.ceil((row - first + 1) / TRAIL_POINTS);
    for (let index = row; index >= first; index -= stride) trail.push([this.x[index], this.y[index]]);
    return trail.reverse();
  }

  #cloud(row, x, y) {
    if (!this.cloud) return [];
    const { every, units, offsets } = this.cloud;
    const kept = Math.floor(row / every);
    const [unit, flat] = [units[kept], offsets[kept]];
    return Array.from({ length: flat.length / 2 }, (_, i) => [x + unit * flat[2 * i], y + unit * flat[2 * i + 1]]);
  }
}
