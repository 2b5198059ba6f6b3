// An orthographic view with equal axes that holds the whole motion. In space, z is up.

const MARGIN = 44;

class Camera {
  constructor(scene, [azimuth, elevation]) {
    this.scene = scene;
    this.azimuth = scene.planar ? 0 : azimuth;
    this.elevation = scene.planar ? Math.PI / 2 : elevation;
  }

  orbit(right, down) {
    this.azimuth -= right;
    this.elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.elevation + down));
  }

  /** Half the width and height of the scene. A cylinder keeps its size as the view turns. */
  halves() {
    const { planar, half, radius } = this.scene;
    if (planar) return [Math.max(half[0], radius / 2), Math.max(half[1], 1)];
    return [radius, radius * Math.abs(Math.sin(this.elevation)) + half[2] * Math.cos(this.elevation)];
  }

  /** The height that suits a canvas of this width. */
  heightFor(width) {
    const [across, up] = this.halves();
    const fitted = ((width - 2 * MARGIN) * up) / across + 2 * MARGIN;
    const most = this.scene.schematic && this.scene.planar ? 300 : 460;
    return Math.round(Math.min(Math.max(fitted, this.scene.planar ? 160 : 340), most));
  }

  fit(width, height) {
    const [across, up] = this.halves();
    this.middle = [width / 2, height / 2];
    this.scale = Math.max(Math.min((width / 2 - MARGIN) / across, (height / 2 - MARGIN) / up), 1e-6);
  }

  /** Rightward, upward and toward the viewer. */
  turned([x, y, z]) {
    const [cos, sin] = [Math.cos(this.azimuth), Math.sin(this.azimuth)];
    const [level, lift] = [Math.cos(this.elevation), Math.sin(this.elevation)];
    const away = y * cos - x * sin;
    return [x * cos + y * sin, away * lift + z * level, z * lift - away * level];
  }

  /** The pixel of a vertex, and its nearness. */
  project(vertex) {
    const [right, up, near] = this.turned(vertex);
    return [this.middle[0] + this.scale * right, this.middle[1] - this.scale * up, near];
  }
}
