// Points are [x, y] in metres, and an edge is a pair of points.

export const distance = ([ax, ay], [bx, by]) => Math.hypot(ax - bx, ay - by);
export const between = ([ax, ay], [bx, by], share) => [ax + share * (bx - ax), ay + share * (by - ay)];
export const rounded = (point) => point.map((metres) => Math.round(metres * 1000) / 1000 + 0);
export const edgesOf = (points) => points.map((point, index) => [point, points[(index + 1) % points.length]]);
export const edgeOf = ([x1, y1, x2, y2]) => [[x1, y1], [x2, y2]];
export const rectangle = ([ax, ay], [bx, by]) => [[ax, ay], [bx, ay], [bx, by], [ax, by]];

export function area(points) {
  return Math.abs(edgesOf(points).reduce((sum, [[ax, ay], [bx, by]]) => sum + ax * by - bx * ay, 0)) / 2;
}

export function box(points) {
  return [Math.min, Math.max].map((pick) => [0, 1].map((axis) => points.reduce((best, point) => pick(best, point[axis]), points[0][axis])));
}

export function contains(points, [x, y]) {
  const crosses = ([[ax, ay], [bx, by]]) => ay > y !== by > y && x < ax + ((y - ay) * (bx - ax)) / (by - ay);
  return edgesOf(points).filter(crosses).length % 2 === 1;
}

/** How far along an edge, from 0 to 1, its nearest point lies. */
export function shareAlong([[ax, ay], [bx, by]], [x, y]) {
  const share = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2 || 1);
  return Math.min(1, Math.max(0, share));
}

export const onEdge = (edge, point) => between(...edge, shareAlong(edge, point));
export const distanceToEdge = (edge, point) => distance(onEdge(edge, point), point);

/** The thing with the least `distanceOf`, if that is within reach. */
export function nearest(things, distanceOf, reach) {
  let best;
  for (const thing of things) if (distanceOf(thing) <= reach) [best, reach] = [thing, distanceOf(thing)];
  return best;
}

/** To a corner of the outlines, else to a slanted edge, else into line with their corners and the guides. */
export function snap(point, outlines, guides, reach) {
  const corners = outlines.flat();
  const corner = nearest(corners, (each) => distance(each, point), reach);
  if (corner) return [...corner];
  const slanted = outlines.flatMap(edgesOf).filter(([a, b]) => a[0] !== b[0] && a[1] !== b[1]);
  const edge = nearest(slanted, (each) => distanceToEdge(each, point), reach);
  if (edge) return rounded(onEdge(edge, point));
  const inLine = (axis) => nearest([...corners, ...guides], (each) => Math.abs(each[axis] - point[axis]), 0.7 * reach)?.[axis];
  return [0, 1].map((axis) => inLine(axis) ?? Math.round(point[axis] * 100) / 100 + 0);
}

/** The middle of the widest stretch across an outline's half height, which lies inside even an L. */
export function labelPoint(points) {
  const [[x0, y0], [x1, y1]] = box(points);
  const y = (y0 + y1) / 2;
  const crossing = edgesOf(points).filter(([a, b]) => a[1] > y !== b[1] > y);
  const xs = crossing.map(([a, b]) => between(a, b, (y - a[1]) / (b[1] - a[1]))[0]).sort((a, b) => a - b);
  const spans = xs.flatMap((x, index) => (index % 2 ? [[xs[index - 1], x]] : []));
  const [left, right] = nearest(spans, ([from, to]) => from - to, 0) ?? [x0, x1];
  return [(left + right) / 2, y];
}
