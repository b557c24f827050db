// Places regions so that neighbours are close. The same regions and borders give the same picture.
import { extent } from "./format.js";

const STARTS = 6;
const ROUNDS = 120;
const GOLDEN_ANGLE = 2.399963;

/** Borders to cross between any two regions. Islands lie just beyond the farthest region. */
function hops(count, links) {
  const far = Array.from(
    { length: count },
    (_, i) => Array(count).fill(Infinity).fill(0, i, i + 1),
  );
  for (const [a, b] of links) far[a][b] = far[b][a] = 1;
  for (let via = 0; via < count; via++) {
    for (const row of far) {
      for (let j = 0; j < count; j++) row[j] = Math.min(row[j], row[via] + far[via][j]);
    }
  }
  const apart = extent(far.flat().filter(Number.isFinite))[1] + 0.5;
  return far.map((row) => row.map((distance) => Math.min(distance, apart)));
}

/** Stress majorisation: each point moves to where the others, weighted by 1/hops², want it. */
function settle(far, start) {
  const points = far.map((_, i) => {
    const angle = i * GOLDEN_ANGLE * (start + 1);
    return { x: Math.sqrt(i + 1) * Math.cos(angle), y: Math.sqrt(i + 1) * Math.sin(angle) };
  });
  let stress = 0;
  for (let round = 0; round < ROUNDS; round++) {
    stress = 0;
    points.forEach((p, i) => {
      let [x, y, total] = [0, 0, 0];
      points.forEach((q, j) => {
        if (i === j) return;
        const dx = p.x - q.x;
        const dy = p.y - q.y;
        const length = Math.sqrt(dx * dx + dy * dy) || 1;
        const wanted = far[i][j];
        const weight = 1 / (wanted * wanted);
        x += weight * (q.x + (dx * wanted) / length);
        y += weight * (q.y + (dy * wanted) / length);
        total += weight;
        stress += weight * (length - wanted) ** 2;
      });
      if (total) [p.x, p.y] = [x / total, y / total];
    });
  }
  return { points, stress };
}

/** Turn the longest direction sideways, and stretch the points over the frame, crowds the most. */
function spread(points, frame) {
  const mean = (of) => points.reduce((sum, p) => sum + of(p), 0) / points.length;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const skew = 2 * mean((p) => (p.x - cx) * (p.y - cy));
  const angle = Math.atan2(skew, mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  for (const p of points) [p.x, p.y] = [p.x * cos + p.y * sin, p.y * cos - p.x * sin];
  for (const axis of ["x", "y"]) {
    // The first region goes left and up, where one starts to read.
    if (points[0][axis] > mean((p) => p[axis])) { for (const p of points) p[axis] *= -1; }
    const values = points.map((p) => p[axis]);
    const [low, high] = extent(values);
    const rank = (value) => values.reduce((sum, other) => sum + Math.tanh((value - other) * 4), 0);
    const [first, last] = [rank(low), rank(high)];
    const even = (value) => (rank(value) - first) / (last - first);
    const [from, to] = frame[axis];
    const share = (
      value,
    ) => (high - low < 0.3 ? 0.5 : ((value - low) / (high - low) + even(value)) / 2);
    for (const p of points) p[axis] = from + share(p[axis]) * (to - from);
  }
}

/** Push a box off a line that is not its own. Coordinates are in box sizes. */
function leaveLine(p, a, b) {
  const dx = b.x - a.x;
  const dy = b.y - a.y;
  const squared = dx * dx + dy * dy;
  const along = ((p.x - a.x) * dx + (p.y - a.y) * dy) / squared;
  if (!(along > 0 && along < 1)) return;
  const aside = ((p.y - a.y) * dx - (p.x - a.x) * dy) / squared;
  const lack = (0.45 * (Math.abs(dx) + Math.abs(dy))) / squared - Math.abs(aside);
  if (lack <= 0) return;
  const push = (aside < 0 ? -lack : lack) * 0.25;
  for (const [point, share] of [[p, 1], [a, along - 1], [b, -along]]) {
    point.x -= dy * push * share;
    point.y += dx * push * share;
  }
}

/** Push two boxes apart, along the line between them. Coordinates are in box sizes. */
function leaveBox(p, q, distance) {
  const dx = p.x - q.x || 0.01;
  const dy = p.y - q.y || 0.01;
  const push = (distance / Math.max(Math.abs(dx), Math.abs(dy)) - 1) / 2;
  if (push <= 0) return;
  p.x += dx * push;
  p.y += dy * push;
  q.x -= dx * push;
  q.y -= dy * push;
}

/** The centres of `count` boxes on a canvas. `links` are pairs of indices, `reach` boxes apart. */
export function layOut(count, links, { canvas, box, reach }) {
  const cell = { x: box.width + 8, y: box.height + 8 };
  const frame = { x: [0.5, canvas.width / cell.x - 0.5], y: [0.5, canvas.height / cell.y - 0.5] };
  const far = hops(count, links);
  const tries = Array.from({ length: STARTS }, (_, start) => settle(far, start));
  const { points } = tries.reduce((best, next) => (next.stress < best.stress - 1e-6 ? next : best));
  spread(points, frame);
  for (let round = 0; round < 2 * ROUNDS; round++) {
    // Lines matter less than boxes, which have the last rounds to themselves.
    if (round < 1.5 * ROUNDS) {
      for (const [a, b] of links) {
        leaveBox(points[a], points[b], reach);
        points.forEach((p, i) => i !== a && i !== b && leaveLine(p, points[a], points[b]));
      }
    }
    for (let i = 0; i < count; i++) for (let j = 0; j < i; j++) leaveBox(points[i], points[j], 1);
    for (const p of points) {
      for (const axis of ["x", "y"]) {
        p[axis] = Math.min(Math.max(p[axis], frame[axis][0]), frame[axis][1]);
      }
    }
  }
  return points.map((p) => ({ x: p.x * cell.x, y: p.y * cell.y, ...box }));
}
