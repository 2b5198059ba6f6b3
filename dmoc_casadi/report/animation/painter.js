// Paints one instant of a scene on a canvas. What stands still is grey.

const AXES = ["x", "y", "z"];
const LAYERS = ["trail", "box", "sphere", "link", "frame", "arrow", "point"];
const GHOST = 0.2;

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
const shortNumber = (value) => {
  const rounded = Number(value.toPrecision(10));
  return rounded && Math.abs(Math.log10(Math.abs(rounded))) > 5 ? rounded.toExponential() : `${rounded}`;
};

class Painter {
  constructor(canvas, scene, data) {
    Object.assign(this, { canvas, scene, data, opacity: 1 });
    this.pen = canvas.getContext("2d");
    this.camera = new Camera(scene, data.view);
    this.motion = new Motion(scene, data.missing);
  }

  paint(time, withLabels) {
    this.clear();
    if (!this.scene.planar) this.floor();
    else if (!this.scene.schematic) this.grid();
    this.opacity = GHOST; // where the motion ends
    const last = this.seen(this.data.duration);
    for (const shape of last.filter(({ moves, kind }) => moves && kind !== "arrow")) this[shape.kind](shape);
    this.opacity = 1;
    const shapes = this.seen(time);
    for (const shape of shapes) this[shape.kind](shape);
    if (withLabels) this.labels(shapes);
  }

  clear() {
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { lineCap: "round", lineJoin: "round", textBaseline: "middle" });
    pen.font = "12px system-ui, sans-serif";
    const style = getComputedStyle(canvas);
    this.color = (name) => {
      const ofPage = ["ink", "muted", "paper", "line", "accent"].includes(name);
      return (ofPage && style.getPropertyValue(`--${name}`).trim()) || this.data.colors[name];
    };
    this.camera.fit(this.width, this.height);
  }

  /** The shapes at a time, with their pixels, in the order in which to paint them. */
  seen(time) {
    const shapes = this.motion.at(time).map((shape) => {
      const pixels = this.pixels(shape.vertices);
      const flat = this.scene.planar || shape.kind === "trail";
      const near = flat ? 0 : Math.round(mean(pixels.map((pixel) => pixel[2])));
      const layer = LAYERS.indexOf(shape.kind);
      return { ...shape, pixels, near, layer, tint: shape.moves ? "accent" : "muted" };
    });
    const group = ({ kind, moves }) => (kind === "point" ? 2 + moves : kind === "trail" ? -1 : +(moves || !this.scene.planar));
    return shapes.sort((a, b) => group(a) - group(b) || a.near - b.near || a.layer - b.layer);
  }

  pixels(vertices) {
    return vertices.map((vertex) => this.camera.project(vertex));
  }

  // Strokes and fills.

  path(pixels) {
    this.pen.beginPath();
    let lifted = true;
    for (const [x, y] of pixels) {
      if (!Number.isNaN(x)) this.pen[lifted ? "moveTo" : "lineTo"](x, y);
      lifted = Number.isNaN(x);
    }
  }

  circle([x, y], radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
  }

  stroke(color, width, alpha = 1) {
    Object.assign(this.pen, { strokeStyle: this.color(color), lineWidth: width });
    this.pen.globalAlpha = alpha * this.opacity;
    this.pen.stroke();
  }

  fill(color, alpha = 1) {
    Object.assign(this.pen, { fillStyle: this.color(color), globalAlpha: alpha * this.opacity });
    this.pen.fill();
  }

  line(pixels, ...style) {
    this.path(pixels);
    this.stroke(...style);
  }

  pointer(from, to, color, width) {
    const length = distance(from, to);
    if (length < 1) return;
    const head = Math.min(4 * width, length) / length;
    const [x, y] = [(to[0] - from[0]) * head, (to[1] - from[1]) * head];
    const neck = [to[0] - x, to[1] - y];
    this.line([from, neck], color, width);
    this.path([to, [neck[0] - 0.45 * y, neck[1] + 0.45 * x], [neck[0] + 0.45 * y, neck[1] - 0.45 * x]]);
    this.fill(color);
  }

  text(words, x, y, color, textAlign = "center") {
    const halo = { strokeStyle: this.color("paper"), lineWidth: 3, globalAlpha: 0.8 };
    Object.assign(this.pen, { textAlign, ...halo }).strokeText(words, x, y);
    Object.assign(this.pen, { fillStyle: this.color(color), globalAlpha: 1 }).fillText(words, x, y);
  }

  // The kinds of shape.

  point({ pixels, moves, tint }) {
    this.circle(pixels[0], moves ? 6 : 3.5);
    this.stroke("paper", 2);
    this.fill(tint);
  }

  link({ pixels, moves }) {
    this.line(pixels, moves ? "ink" : "muted", moves ? 3 : 1.5);
  }

  trail({ samples, passed, vertices }) {
    const track = [...samples.slice(0, passed).map(([vertex]) => vertex), vertices[0]];
    this.line(this.pixels(track), "accent", 1.5, 0.8);
    if (this.scene.planar) return;
    const shadow = track.map(([x, y]) => [x, y, -this.scene.half[2]]);
    this.line(this.pixels([...shadow, vertices[0]]), "muted", 1, 0.35);
  }

  frame({ pixels: [origin, ...tips], moves }) {
    const axes = tips.map((tip, axis) => [tip, AXES[axis]]).sort(([a], [b]) => a[2] - b[2]);
    for (const [tip, color] of axes) this.pointer(origin, tip, color, moves ? 2.5 : 1.5);
  }

  box({ pixels, tint }) {
    for (const [index, corners] of this.data.faces.entries()) {
      const [a, b, c, d] = corners.map((corner) => pixels[corner]);
      const facesViewer = (b[0] - a[0]) * (c[1] - a[1]) < (b[1] - a[1]) * (c[0] - a[0]);
      if (!facesViewer) continue;
      this.path([a, b, c, d, a]);
      this.fill(tint, 0.34 - 0.09 * Math.floor(index / 2));
      this.stroke(tint, 1.25);
    }
  }

  sphere({ pixels, vertices: [center, rim], tint, moves }) {
    this.circle(pixels[0], Math.max((rim[0] - center[0]) * this.camera.scale, 1));
    this.fill(tint, moves ? 0.45 : 0.15);
    this.stroke(tint, 1.25);
  }

  arrow({ pixels }) {
    this.pointer(...pixels, "arrow", 2.5);
  }

  // What helps to read the scene.

  labels(shapes) {
    const taken = [];
    for (const shape of shapes.filter(({ label }) => label).reverse()) {
      if (shape.kind === "arrow" && distance(...shape.pixels) < 4) continue;
      const half = this.pen.measureText(shape.label).width / 2 + 3;
      const [middle, ...levels] = this.labelPlaces(shape);
      const x = Math.max(half, Math.min(this.width - half, middle));
      const isFree = (y) => taken.every((o) => Math.abs(o.x - x) > o.half + half || Math.abs(o.y - y) > 13);
      const y = levels.find(isFree);
      if (y === undefined) continue;
      taken.push({ x, y, half });
      this.text(shape.label, x, y, shape.kind === "arrow" ? "arrow" : shape.moves ? "ink" : "muted");
    }
  }

  /** Where a label is centred, and the heights at which to try it. */
  labelPlaces({ kind, pixels, vertices, moves }) {
    const anchors = { sphere: pixels.slice(0, 1), arrow: pixels.slice(1) }[kind] ?? pixels;
    const radius = kind === "sphere" ? (vertices[1][0] - vertices[0][0]) * this.camera.scale : 4;
    const heights = anchors.map(([, y]) => y);
    const [above, below] = [Math.min(...heights) - radius - 11, Math.max(...heights) + radius + 11];
    const x = kind === "frame" ? pixels[0][0] : mean(anchors.map(([x]) => x));
    return moves && kind !== "box" ? [x, above, below] : [x, below, above];
  }

  /** The plane's lines at round values, numbered along the edges. */
  grid() {
    const { center, unit } = this.scene;
    const perLength = this.camera.scale / unit;
    const spacing = this.scene.spacing * ([1, 2, 5, 10].find((n) => n * this.scene.spacing * perLength > 44) ?? 20);
    for (const [axis, size] of [this.width, this.height].entries()) {
      const first = Math.ceil((center[axis] - size / 2 / perLength) / spacing);
      for (let line = 0; line < Math.min(size / (spacing * perLength), 100); line++) {
        const value = (first + line) * spacing;
        const at = size / 2 + (axis ? -1 : 1) * (value - center[axis]) * perLength;
        this.line(axis ? [[0, at], [this.width, at]] : [[at, 0], [at, this.height]], "line", 1, 0.6);
        if (axis && at > 8 && at < size - 24) this.text(shortNumber(value), 6, at, "muted", "left");
        if (!axis && at > 16 && at < size - 16) this.text(shortNumber(value), at, this.height - 10, "muted");
      }
    }
  }

  /** The grid under a scene in space, its spacing, and the world's axes in a corner. */
  floor() {
    const { schematic, spacing } = this.scene;
    if (!schematic) for (const line of this.motion.floor) this.line(this.pixels(line), "line", 1);
    const [x, y] = [42, this.height - 36];
    for (const [axis, name] of AXES.entries()) {
      const [right, up] = this.camera.turned(AXES.map((other) => +(other === AXES[axis])));
      this.line([[x, y], [x + 20 * right, y - 20 * up]], name, 1.5);
      this.text(name, x + 28 * right, y - 28 * up, name);
    }
    const scale = schematic ? "" : `grid ${shortNumber(spacing)} · `;
    this.text(`${scale}drag to turn`, this.width - 10, this.height - 12, "muted", "right");
  }
}
