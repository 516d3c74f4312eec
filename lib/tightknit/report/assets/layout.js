// Where the vertices of a picture go. The same graph always gets the same places.
//
// Each connected piece is laid out by stochastic gradient descent on stress: Zheng, Pawar and Goodman,
// "Graph Drawing by Stochastic Gradient Descent", 2018.

const EPOCHS = 30;
const PARTNERS = 120; // How many others a vertex is compared with in an epoch.
const RING_LIMIT = 12; // A dense piece up to this size is clearest as a ring.

function seededRandom() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/** Fill `hops` with the distance from `source` plus one, and return the vertices reached. */
function search(neighbours, source, hops) {
  const queue = [source];
  hops[source] = 1;
  for (const u of queue) {
    if (queue.length === neighbours.length) break;
    for (const v of neighbours[u]) {
      if (!hops[v]) {
        hops[v] = hops[u] + 1;
        queue.push(v);
      }
    }
  }
  return queue;
}

function ring(count) {
  const radius = count < 2 ? 0 : 0.5 / Math.sin(Math.PI / count);
  const turn = (place) => Math.PI * ((2 * place) / count - (count % 2 ? 0.5 : count === 2 ? 1 : 0.5 + 1 / count));
  return range(count).map((place) => ({ x: radius * Math.cos(turn(place)), y: radius * Math.sin(turn(place)) }));
}

function leastStress(neighbours) {
  const count = neighbours.length;
  const hops = range(count).map(() => new Uint16Array(count));
  const diameter = largest(hops.map((row, source) => row[search(neighbours, source, row).at(-1)])) - 1;
  const random = seededRandom();
  const points = range(count).map(() => ({ x: random(), y: random() }));
  function relax(u, v, rate) {
    if (u === v) return;
    const wanted = hops[u][v] - 1;
    const [dx, dy] = [points[u].x - points[v].x, points[u].y - points[v].y];
    const length = Math.hypot(dx, dy) || 1e-9;
    const move = (Math.min(1, rate / wanted ** 2) * (length - wanted)) / (2 * length);
    points[u].x -= move * dx;
    points[u].y -= move * dy;
    points[v].x += move * dx;
    points[v].y += move * dy;
  }
  const standsFor = Math.max(1, count / PARTNERS);
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    const rate = diameter ** 2 * (0.01 / standsFor / diameter ** 2) ** (epoch / (EPOCHS - 1));
    for (let u = 0; u < count; u++) {
      for (let k = 0; k < Math.min(count, PARTNERS); k++) {
        const v = count <= PARTNERS ? k : Math.floor(random() * count);
        if (hops[u][v] > 2) relax(u, v, rate * standsFor);
      }
      for (const v of neighbours[u]) relax(u, v, rate);
    }
  }
  return levelled(points);
}

/** The points, turned so that their long axis is level. */
function levelled(points) {
  const mean = (of) => points.reduce((sum, point) => sum + of(point), 0) / points.length;
  const [x0, y0] = [mean((p) => p.x), mean((p) => p.y)];
  const angle =
    Math.atan2(
      2 * mean((p) => (p.x - x0) * (p.y - y0)),
      mean((p) => (p.x - x0) ** 2 - (p.y - y0) ** 2),
    ) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(({ x, y }) => ({ x: x * cos + y * sin, y: y * cos - x * sin }));
}

function extent(points) {
  const [xs, ys] = [points.map((p) => p.x), points.map((p) => p.y)];
  const [left, top] = [smallest(xs), smallest(ys)];
  return { left, top, width: largest(xs) - left, height: largest(ys) - top };
}

/** The connected pieces, largest first, each with its `vertices` and their `points`. */
function laidOutPieces(count, links) {
  const neighbours = range(count).map(() => new Set());
  for (const { a, b } of links.filter((link) => link.a !== link.b)) {
    neighbours[a].add(b);
    neighbours[b].add(a);
  }
  const seen = new Uint16Array(count);
  const pieces = [];
  for (const source of range(count)) {
    if (seen[source]) continue;
    const vertices = search(neighbours, source, seen).sort((u, v) => u - v);
    const local = new Map(vertices.map((vertex, place) => [vertex, place]));
    const inside = vertices.map((vertex) => [...neighbours[vertex]].map((other) => local.get(other)));
    const size = vertices.length;
    const dense = inside.flat().length >= 0.7 * size * (size - 1);
    const points = dense && size <= RING_LIMIT ? ring(size) : leastStress(inside);
    // A large, tight piece is only a few hops wide, yet needs room for its vertices.
    const box = extent(points);
    const zoom = Math.max(1, Math.sqrt(size / 3) / (box.width || 1));
    pieces.push({ vertices, points: points.map(({ x, y }) => ({ x: x * zoom, y: y * zoom })) });
  }
  return pieces.sort((one, other) => other.vertices.length - one.vertices.length);
}

/** A point for each vertex. The pieces stand on shelves that cross the short side of a frame of this `aspect`. */
function packed(pieces, aspect) {
  const wide = aspect >= 1;
  const boxes = pieces.map((piece) => {
    const box = extent(piece.points);
    const [length, depth] = wide ? [box.height + 1, box.width + 1] : [box.width + 1, box.height + 1];
    return { piece, length, depth, x: box.left + box.width / 2, y: box.top + box.height / 2 };
  });
  const area = boxes.reduce((sum, box) => sum + box.length * box.depth, 0);
  const limit = largest(
    boxes.map((box) => box.length),
    Math.sqrt(area * Math.min(aspect, 1 / aspect)),
  );
  const shelves = [];
  for (const box of boxes) {
    if (!shelves.length || shelves.at(-1).length + box.length > limit) shelves.push({ boxes: [], length: 0 });
    shelves.at(-1).boxes.push(box);
    shelves.at(-1).length += box.length;
  }
  const points = [];
  let across = 0;
  for (const shelf of shelves) {
    const depth = largest(shelf.boxes.map((box) => box.depth));
    let along = -shelf.length / 2;
    for (const box of shelf.boxes) {
      const centre = [across + depth / 2, along + box.length / 2];
      const [x, y] = wide ? centre : centre.reverse();
      box.piece.points.forEach((point, place) => {
        points[box.piece.vertices[place]] = { x: x + point.x - box.x, y: y + point.y - box.y };
      });
      along += box.length;
    }
    across += depth;
  }
  return points;
}

/** Points in pixels, inside a frame's margins, and pushed at least about `gap` apart. */
function placed(pieces, { width, height, marginX, marginY }, gap) {
  const [roomX, roomY] = [width - 2 * marginX, height - 2 * marginY];
  const loose = packed(pieces, roomX / roomY);
  const box = extent(loose);
  const [fitX, fitY] = [roomX / (box.width || 1e-9), roomY / (box.height || 1e-9)];
  const [scaleX, scaleY] = [Math.min(fitX, 1.6 * fitY, 320), Math.min(fitY, 1.6 * fitX, 240)];
  const points = loose.map(({ x, y }) => ({
    x: width / 2 + (x - box.left - box.width / 2) * scaleX,
    y: height / 2 + (y - box.top - box.height / 2) * scaleY,
  }));
  for (let pass = 0; pass < 20; pass++) {
    const fromLeft = [...points].sort((p, q) => p.x - q.x);
    fromLeft.forEach((p, place) => {
      for (let next = place + 1; next < fromLeft.length && fromLeft[next].x - p.x < gap; next++) {
        const q = fromLeft[next];
        const [dx, dy] = [q.x - p.x || 0.01, q.y - p.y || 0.01];
        const push = Math.max(0, gap / Math.hypot(dx, dy) - 1) / 2;
        [p.x, p.y, q.x, q.y] = [p.x - dx * push, p.y - dy * push, q.x + dx * push, q.y + dy * push];
      }
      [p.x, p.y] = [clamp(p.x, marginX, width - marginX), clamp(p.y, marginY, height - marginY)];
    });
  }
  return points;
}
