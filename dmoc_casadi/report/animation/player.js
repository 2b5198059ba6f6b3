// Ties the controls to the canvases. A page may hold several players.

const root = document.currentScript.parentElement;
const data = JSON.parse(root.querySelector('script[type="application/json"]').textContent);
const [button, slider, readout, speed, labels] = root.querySelector(".dmoc-controls")
  .querySelectorAll("button, input, output, select");
const { duration } = data;
const stages = data.scenes.flatMap((scene) =>
  [scene.room, scene.closeUp].filter(Boolean).map((room) => addStage(scene, room)),
);
let time = 0;
let width = null; // for which the stages were laid out
let request = null; // of the next picture, while it plays

function addStage(scene, room) {
  const holder = root.querySelector(".dmoc-stages").appendChild(document.createElement("div"));
  const canvas = holder.appendChild(document.createElement("canvas"));
  const names = scene.shapes.map(({ label }) => label).filter(Boolean);
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", ["Animation", ...names].join(", "));
  holder.classList.toggle("dmoc-wide", Boolean(scene.planar && scene.closeUp));
  const stage = new Stage(canvas, scene, room, data);
  if (!scene.planar) allowOrbit(canvas, stage.camera);
  return stage;
}

function allowOrbit(canvas, camera) {
  const keys = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  let last;
  canvas.tabIndex = 0;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    last = event;
  };
  canvas.onpointermove = (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    camera.orbit((event.clientX - last.clientX) / 120, (event.clientY - last.clientY) / 120);
    last = event;
    paint();
  };
  canvas.onkeydown = (event) => {
    if (!(event.key in keys)) return;
    event.preventDefault();
    camera.orbit(...keys[event.key].map((step) => step / 10));
    paint();
  };
}

/** Real time, unless the motion would then be too brief or too long to watch. */
function offerSpeeds() {
  const usual = duration >= 1 && duration <= 20 ? 1 : 10 ** Math.floor(Math.log10(duration / 2));
  for (const factor of [0.05, 0.1, 0.25, 0.5, 1, 2, 4]) {
    speed.add(new Option(`${shortNumber(factor * usual)}×`, factor * usual, false, factor === 1));
  }
}

function timeText(value) {
  const decimals = Math.max(0, 3 - Math.floor(Math.log10(duration)));
  return `t = ${decimals > 8 || duration > 1e9 ? value.toExponential(3) : value.toFixed(decimals)}`;
}

function paint() {
  for (const stage of stages) stage.paint(time, labels.checked);
}

function show(newTime) {
  time = Math.min(Math.max(newTime, 0), duration);
  slider.value = (slider.max * time) / duration;
  readout.textContent = timeText(time);
  slider.setAttribute("aria-valuetext", readout.textContent);
  paint();
}

function play(before) {
  button.textContent = "Pause";
  request = requestAnimationFrame((now) => {
    // A hidden tab gets no pictures, and should not jump ahead when it returns.
    show(time + (speed.value * Math.min(now - (before ?? now), 200)) / 1000);
    if (time < duration) play(now);
    else pause();
  });
}

function pause() {
  cancelAnimationFrame(request);
  request = null;
  button.textContent = "Play";
}

function layOut() {
  if (root.clientWidth === width) return;
  width = root.clientWidth;
  for (const { canvas, camera } of stages) {
    canvas.style.height = `${camera.heightFor(canvas.clientWidth)}px`;
  }
  show(time);
}

button.onclick = () => {
  if (request !== null) return pause();
  if (time >= duration) time = 0;
  play();
};
slider.oninput = () => {
  pause();
  show((duration * slider.value) / slider.max);
};
labels.onchange = paint;
readout.style.minWidth = `${timeText(duration).length - 1}ch`;
offerSpeeds();
layOut();
// Resizing inside the observer's own call would be reported as an error.
new ResizeObserver(() => requestAnimationFrame(layOut)).observe(root);
addEventListener("resize", paint); // the pixel ratio may have changed
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", paint);
