// How each kind of shape is painted and labelled. What stands still is grey.

const AXES = ["x", "y", "z"];

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const tint = ({ moves }) => (moves ? "accent" : "muted");
const radiusOf = ({ vertices: [center, rim] }, camera) => (rim[0] - center[0]) * camera.scale;

// In the order in which shapes at one depth cover each other.
const PAINT = {
  trail({ samples, passed, vertices: [now] }, { pen, camera, scene }) {
    const track = [...samples.slice(0, passed).map(([vertex]) => vertex), now];
    pen.path(camera.project(track)).stroke("accent", 1.5, 0.8);
    if (scene.planar) return;
    const shadow = track.map(([x, y]) => [x, y, -scene.room.half[2]]);
    pen.path(camera.project([...shadow, now])).stroke("muted", 1, 0.35);
  },

  box(shape, { pen, data }) {
    for (const [index, corners] of data.faces.entries()) {
      const [a, b, c, d] = corners.map((corner) => shape.pixels[corner]);
      const facesViewer = (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0]);
      const shade = 0.34 - 0.09 * Math.floor(index / 2);
      if (facesViewer) pen.path([a, b, c, d, a]).fill(tint(shape), shade).stroke(tint(shape), 1.25);
    }
  },

  sphere(shape, { pen, camera }) {
    pen.circle(shape.pixels[0], Math.max(radiusOf(shape, camera), 1));
    pen.fill(tint(shape), shape.moves ? 0.45 : 0.15).stroke(tint(shape), 1.25);
  },

  link({ pixels, moves }, { pen }) {
    pen.path(pixels).stroke(moves ? "ink" : "muted", moves ? 3 : 1.5);
  },

  frame({ pixels: [origin, ...tips], moves }, { pen }) {
    const axes = tips.map((tip, axis) => [tip, AXES[axis]]).sort(([a], [b]) => a[2] - b[2]);
    for (const [tip, color] of axes) pen.arrow(origin, tip, color, moves ? 2.5 : 1.5);
  },

  arrow({ pixels }, { pen }) {
    pen.arrow(...pixels, "arrow", 2.5);
  },

  point(shape, { pen, dot }) {
    pen.circle(shape.pixels[0], shape.moves ? dot : 3.5).stroke("paper", 2).fill(tint(shape));
  },
};

/** Back to front. Trails lie under everything, and points over it. */
function inPaintingOrder(shapes, planar) {
  const ranks = (shape) => [
    { trail: -1, point: 1 }[shape.kind] ?? 0,
    planar ? +shape.moves : Math.round(mean(shape.pixels.map((pixel) => pixel[2])) / 10),
    Object.keys(PAINT).indexOf(shape.kind),
  ];
  return shapes
    .map((shape) => [ranks(shape), shape])
    .sort(([a], [b]) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])
    .map(([, shape]) => shape);
}

/** A label goes above or below its shape, and is left out where both are taken. */
function paintLabels(shapes, { pen, camera }) {
  const taken = [];
  for (const shape of shapes.filter(({ label }) => label).reverse()) {
    const [middle, ...levels] = labelPlaces(shape, camera);
    const isHidden = shape.kind === "arrow" && distance(...shape.pixels) < 4;
    if (isHidden || middle < 0 || middle > pen.width) continue;
    const half = pen.context.measureText(shape.label).width / 2 + 3;
    const x = Math.max(half, Math.min(pen.width - half, middle));
    const beside = taken.filter((other) => Math.abs(other.x - x) < other.half + half);
    const y = levels.find((level) => beside.every((other) => Math.abs(other.y - level) > 13));
    if (y === undefined) continue;
    taken.push({ x, y, half });
    pen.text(shape.label, x, y, shape.kind === "arrow" ? "arrow" : shape.moves ? "ink" : "muted");
  }
}

/** Where a label is centred, and the heights at which to try it. */
function labelPlaces(shape, camera) {
  const { kind, pixels, moves } = shape;
  const anchors = { sphere: pixels.slice(0, 1), arrow: pixels.slice(1) }[kind] ?? pixels;
  const gap = 11 + (kind === "sphere" ? radiusOf(shape, camera) : 4);
  const heights = anchors.map(([, y]) => y);
  const [above, below] = [Math.min(...heights) - gap, Math.max(...heights) + gap];
  const x = kind === "frame" ? pixels[0][0] : mean(anchors.map(([x]) => x));
  return moves && kind !== "box" ? [x, above, below] : [x, below, above];
}
