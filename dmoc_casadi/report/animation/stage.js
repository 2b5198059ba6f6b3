// One view of a scene on one canvas, with the grid that gives its scale.

function shortNumber(value) {
  const rounded = Number(value.toPrecision(10));
  const isLong = rounded && Math.abs(Math.log10(Math.abs(rounded))) > 5;
  return isLong ? rounded.toExponential() : `${rounded}`;
}

class Stage {
  constructor(canvas, scene, room, data) {
    Object.assign(this, { canvas, scene, data, follows: room === scene.closeUp });
    this.camera = new Camera(scene, room, data.view);
    this.motion = new Motion(scene, data.missing);
    this.dot = scene.closeUp && !this.follows ? 3.5 : 6; // a large dot would hide a small system
  }

  paint(time, withLabels) {
    const { scene, camera, motion } = this;
    const pen = (this.pen = new Pen(this.canvas, this.data.colors));
    const now = motion.at(time);
    camera.fit(pen.width, pen.height);
    if (this.follows) this.follow(now.find(({ leads }) => leads));
    if (!scene.planar) this.floor();
    else if (!scene.schematic) this.grid();
    pen.opacity = 0.2; // where the motion ends
    this.shapes(motion.at(this.data.duration).filter((s) => s.moves && s.kind !== "arrow"));
    pen.opacity = 1;
    const shapes = this.shapes(now);
    if (withLabels) paintLabels(shapes, this);
    if (this.follows) pen.text("close-up", pen.width - 10, 14, "muted", "right");
  }

  follow(leader) {
    if (!leader) return;
    const middle = (axis) => mean(leader.vertices.map((vertex) => vertex[axis]));
    this.camera.focus = this.camera.room.center.map((offset, axis) => middle(axis) + offset);
  }

  shapes(shapes) {
    const seen = shapes.map((shape) => ({ ...shape, pixels: this.camera.project(shape.vertices) }));
    const ordered = inPaintingOrder(seen, this.scene.planar);
    for (const shape of ordered) PAINT[shape.kind](shape, this);
    return ordered;
  }

  /** The plane's lines at round values, numbered along the edges. */
  grid() {
    const { pen, camera, scene } = this;
    const perLength = camera.scale / scene.unit;
    const power = 10 ** Math.floor(Math.log10(60 / perLength));
    const spacing = power * [1, 2, 5, 10].find((step) => step * power * perLength > 59);
    for (const [axis, size] of [pen.width, pen.height].entries()) {
      const middle = (scene.room.center[axis] + camera.focus[axis]) * scene.unit;
      const first = Math.ceil((middle - size / 2 / perLength) / spacing);
      for (let line = 0; line < size / (spacing * perLength); line++) {
        const value = (first + line) * spacing;
        const at = size / 2 + (axis ? -1 : 1) * (value - middle) * perLength;
        const ends = axis ? [[0, at], [pen.width, at]] : [[at, 0], [at, pen.height]];
        pen.path(ends).stroke("line", 1, 0.6);
        if (at < 16 || at > size - 24) continue;
        if (axis) pen.text(shortNumber(value), 6, at, "muted", "left");
        else pen.text(shortNumber(value), at, pen.height - 10, "muted");
      }
    }
  }

  /** The grid under a scene in space, its spacing, and the world's axes in a corner. */
  floor() {
    const { pen, camera, scene } = this;
    const lines = scene.schematic ? [] : this.motion.floor;
    for (const line of lines) pen.path(camera.project(line)).stroke("line", 1);
    const [x, y] = [42, pen.height - 36];
    for (const name of AXES) {
      const [right, up] = camera.turned(AXES.map((other) => +(other === name)));
      pen.path([[x, y], [x + 20 * right, y - 20 * up]]).stroke(name, 1.5);
      pen.text(name, x + 28 * right, y - 28 * up, name);
    }
    const scale = scene.schematic ? "" : `grid ${shortNumber(scene.spacing)} · `;
    pen.text(`${scale}drag to turn`, pen.width - 10, pen.height - 12, "muted", "right");
  }
}
