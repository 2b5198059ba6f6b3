// Lines, fills and text on a canvas, in CSS pixels and in the page's colours.

const PAGE_COLORS = ["ink", "muted", "paper", "line", "accent"];

const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);

class Pen {
  /** Clears the canvas, and gives it a pixel for each of the screen's. */
  constructor(canvas, colors) {
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.set({ lineCap: "round", lineJoin: "round", textBaseline: "middle" });
    this.set({ font: "12px system-ui, sans-serif" });
    this.opacity = 1;
    this.colors = { ...colors };
    const style = getComputedStyle(canvas);
    for (const name of PAGE_COLORS) {
      this.colors[name] = style.getPropertyValue(`--${name}`).trim() || colors[name];
    }
  }

  set(style) {
    return Object.assign(this.context, style);
  }

  /** The path has a gap at each pixel that is NaN. */
  path(pixels) {
    this.context.beginPath();
    let lifted = true;
    for (const [x, y] of pixels) {
      if (!Number.isNaN(x)) this.context[lifted ? "moveTo" : "lineTo"](x, y);
      lifted = Number.isNaN(x);
    }
    return this;
  }

  circle([x, y], radius) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    return this;
  }

  stroke(color, lineWidth, alpha = 1) {
    const globalAlpha = alpha * this.opacity;
    this.set({ strokeStyle: this.colors[color], lineWidth, globalAlpha }).stroke();
    return this;
  }

  fill(color, alpha = 1) {
    this.set({ fillStyle: this.colors[color], globalAlpha: alpha * this.opacity }).fill();
    return this;
  }

  arrow(from, to, color, width) {
    const length = distance(from, to);
    if (length < 1) return;
    const head = Math.min(4 * width, length) / length;
    const [x, y] = [(to[0] - from[0]) * head, (to[1] - from[1]) * head];
    const neck = [to[0] - x, to[1] - y];
    const barbs = [0.45, -0.45].map((side) => [neck[0] - side * y, neck[1] + side * x]);
    this.path([from, neck]).stroke(color, width);
    this.path([to, ...barbs]).fill(color);
  }

  text(words, x, y, color, textAlign = "center") {
    const halo = { strokeStyle: this.colors.paper, lineWidth: 3, globalAlpha: 0.8 };
    this.set({ textAlign, ...halo }).strokeText(words, x, y);
    this.set({ fillStyle: this.colors[color], globalAlpha: 1 }).fillText(words, x, y);
  }
}
