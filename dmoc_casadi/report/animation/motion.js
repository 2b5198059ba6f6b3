// A scene's samples: unpacks them, and gives each shape's vertices at any time.

/** Base64 of 16-bit integers, as samples of `count` vertices each. */
function unpack(text, count, missing) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const number = (index) => {
    const value = bytes.getInt16(2 * index, true);
    return value === missing ? NaN : value;
  };
  const vertex = (index) => [0, 1, 2].map((axis) => number(3 * index + axis));
  return Array.from({ length: bytes.byteLength / (6 * count) }, (_, sample) =>
    Array.from({ length: count }, (_, index) => vertex(sample * count + index)),
  );
}

class Motion {
  constructor(scene, missing) {
    this.times = scene.times;
    this.floor = unpack(scene.floor, 2, missing);
    this.shapes = scene.shapes.map(({ kind, label, count, vertices }, index) => {
      const samples = unpack(vertices, count, missing);
      return { kind, label, samples, moves: samples.length > 1, leads: index === scene.leader };
    });
  }

  /** The shapes that can be shown at `time`, each with its vertices and the samples passed. */
  at(time) {
    const later = this.times.findIndex((sampled) => sampled > time);
    const index = later < 0 ? this.times.length - 1 : later - 1;
    const [before, after] = [this.times[index], this.times[later]];
    const share = later < 0 ? 0 : (time - before) / (after - before);
    const between = ({ samples, moves }) => {
      if (!moves || share === 0) return samples[moves ? index : 0];
      const onward = (from, to) => from.map((x, axis) => x + share * (to[axis] - x));
      return samples[index].map((from, i) => onward(from, samples[later][i]));
    };
    return this.shapes
      .map((shape) => ({ ...shape, vertices: between(shape), passed: index + 1 }))
      .filter(({ kind, vertices }) => kind === "trail" || !Number.isNaN(vertices[0][0]));
  }
}
