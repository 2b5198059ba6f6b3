// An orthographic view with equal axes that holds a room: the whole motion, or a close-up.
// In space, z is up.

class Camera {
  constructor(scene, room, [azimuth, elevation]) {
    Object.assign(this, { scene, room, focus: [0, 0, 0] });
    this.azimuth = scene.planar ? 0 : azimuth;
    this.elevation = scene.planar ? Math.PI / 2 : elevation;
    this.margin = scene.planar ? 44 : 26;
  }

  orbit(right, down) {
    this.azimuth -= right;
    this.elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.elevation + down));
  }

  /** Half the width and height of the room. A cylinder keeps its size as the view turns. */
  halves() {
    const { half, radius } = this.room;
    if (this.scene.planar) return [Math.max(half[0], radius / 2), Math.max(half[1], 1)];
    const [level, lift] = [Math.cos(this.elevation), Math.abs(Math.sin(this.elevation))];
    return [radius, radius * lift + half[2] * level];
  }

  /** The height that suits a canvas of this width. */
  heightFor(width) {
    const { planar, schematic, closeUp } = this.scene;
    const [across, up] = this.halves();
    const fitted = ((width - 2 * this.margin) * up) / across + 2 * this.margin;
    const isMinor = (schematic && up <= across) || this.room === closeUp;
    return Math.round(Math.min(Math.max(fitted, planar ? 120 : 320), isMinor ? 300 : 480));
  }

  fit(width, height) {
    const [across, up] = this.halves();
    this.middle = [width / 2, height / 2];
    const [x, y] = this.middle.map((half) => Math.max(half - this.margin, 1));
    this.scale = Math.min(x / across, y / up);
  }

  /** Rightward, upward and toward the viewer. */
  turned([x, y, z]) {
    const [cos, sin] = [Math.cos(this.azimuth), Math.sin(this.azimuth)];
    const [level, lift] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    const away = y * cos - x * sin;
    return [x * cos + y * sin, away * lift + z * level, z * lift - away * level];
  }

  /** For each vertex, its pixel and its nearness. */
  project(vertices) {
    return vertices.map((vertex) => {
      const [right, up, near] = this.turned(vertex.map((x, axis) => x - this.focus[axis]));
      return [this.middle[0] + this.scale * right, this.middle[1] - this.scale * up, near];
    });
  }
}
