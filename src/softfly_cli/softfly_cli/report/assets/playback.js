// The report's 3D playback, on a 2D canvas. Lengths are centimetres; z is up.
"use strict";

const byId = (id) => document.getElementById(id);
const scene = JSON.parse(byId("scene").textContent);
const canvas = byId("view");
const pen = canvas.getContext("2d");
const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();

// Vectors and quaternions (x, y, z, w).

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const plus = (a, b, scale = 1) => a.map((value, i) => value + scale * b[i]);
const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);
const unit = (a) => a.map((value) => value / (Math.hypot(...a) || 1));
const cross = (a, b) => [0, 1, 2].map((i) => {
  const [j, k] = [(i + 1) % 3, (i + 2) % 3];
  return a[j] * b[k] - a[k] * b[j];
});

function rotate(q, v) {
  const half = cross(q, v);
  return plus(plus(v, half, 2 * q[3]), cross(q, half), 2);
}

// A box or a cylinder, as the faces of a prism along z. Each is anticlockwise from outside.
function prism(kind, [x, y, z]) {
  const [sides, radius] = kind === "box" ? [4, Math.SQRT1_2] : [14, 0.5];
  const ring = (height) => Array.from({ length: sides }, (_, i) => {
    const angle = (2 * Math.PI * (i + 0.5)) / sides;
    return [radius * x * Math.cos(angle), radius * y * Math.sin(angle), height];
  });
  const [low, high] = [ring(-z / 2), ring(z / 2)];
  const walls = low.map((_, i) => [low[i], low[(i + 1) % sides], high[(i + 1) % sides], high[i]]);
  return [...walls, high, [...low].reverse()];
}

// Long parts are cut into pieces, or sorting their faces by depth would go wrong.
const robotFaces = scene.parts.flatMap((part) => {
  const long = part.size.indexOf(Math.max(...part.size));
  const pieces = part.kind === "box" && part.colour[3] === 1 ? 8 : 1;
  const size = part.size.map((length, axis) => (axis === long ? length / pieces : length));
  return Array.from({ length: pieces }, (_, piece) => {
    const shift = size.map((length, axis) => (axis === long) * length * (piece - (pieces - 1) / 2));
    const place = (corner) => plus(part.centre, rotate(part.orientation, plus(corner, shift)));
    return prism(part.kind, size).map((face) => ({ colour: part.colour, corners: face.map(place) }));
  }).flat();
});

// The flight.

const robotReach = Math.max(...robotFaces.flatMap((f) => f.corners.map((c) => Math.hypot(...c))));
const belly = Math.min(...robotFaces.flatMap((f) => f.corners.map((c) => c[2])));
let start, end, middle, reach, floor;

// Find the flight's extent. A live page does so again as the scene grows.
function measure() {
  [start, end] = [scene.time[0], scene.time.at(-1)];
  const [lowest, highest] = [Math.min, Math.max].map((pick) =>
    [...scene.position, ...scene.reference].filter(Boolean)
      .reduce((best, point) => best.map((value, i) => pick(value, point[i]))));
  middle = lowest.map((value, i) => (value + highest[i]) / 2);
  reach = Math.hypot(...plus(highest, lowest, -1)) / 2 + (scene.inside || scene.boxes.length ? 3 : 0.7) * robotReach;
  floor = Math.min(lowest[2], scene.position[0][2]) + belly;
  Object.assign(byId("scrub"), { min: start, max: end });
}
measure();

function sampleAt(time) {
  const after = scene.time.findIndex((t) => t > time);
  const index = after < 0 ? scene.time.length - 1 : Math.max(after - 1, 0);
  const share = after > 0 ? (time - scene.time[index]) / (scene.time[after] - scene.time[index]) : 0;
  const blend = (name) => {
    const [a, b] = [scene[name]?.[index], scene[name]?.[index + 1]];
    if (!a || !b) return a;
    const sign = name === "orientation" && dot(a, b) < 0 ? -1 : 1;
    return a.map((value, i) => value + share * (sign * b[i] - value));
  };
  const names = ["position", "orientation", "tube", "lift", "force"];
  return { index, ...Object.fromEntries(names.map((name) => [name, blend(name)])) };
}

// Drawing.

const home = { azimuth: -1.05, elevation: 0.42, zoom: 1 };
const view = { ...home, time: start, playing: false };

function makeCamera(target, radius) {
  const { azimuth, elevation } = view;
  const flat = Math.cos(elevation);
  const back = [flat * Math.cos(azimuth), flat * Math.sin(azimuth), Math.sin(elevation)];
  const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
  const up = cross(back, right);
  const distance = (4 * radius) / view.zoom;
  const eye = plus(target, back, distance);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const focal = Math.min(1.1 * width, 2 * height);
  // Returns pixels and depth, or null for a point that is missing or behind the eye.
  const project = (point) => {
    if (!point) return null;
    const ray = plus(point, eye, -1);
    const depth = -dot(ray, back);
    if (depth < 0.02 * distance) return null;
    const scale = focal / depth;
    return [width / 2 + scale * dot(ray, right), height / 2 - scale * dot(ray, up), depth];
  };
  return { eye, project };
}

function trace(pixels) {
  pen.beginPath();
  pixels.forEach((pixel, i) => pixel && pen[pixels[i - 1] ? "lineTo" : "moveTo"](pixel[0], pixel[1]));
}

function stroke(camera, points, style, { width = 1, dash = [], alpha = 1 } = {}) {
  Object.assign(pen, { strokeStyle: style, lineWidth: width, globalAlpha: alpha });
  pen.setLineDash(dash);
  trace(points.map(camera.project));
  pen.stroke();
  pen.setLineDash([]);
  pen.globalAlpha = 1;
}

function fill(pixels, style, alpha = 1) {
  if (!pixels.every(Boolean)) return;
  Object.assign(pen, { fillStyle: style, globalAlpha: alpha });
  trace(pixels);
  pen.fill();
  pen.globalAlpha = 1;
}

function arrow(camera, from, to, style, label = "") {
  const [tail, tip] = [from, to].map(camera.project);
  const length = tail && tip ? Math.hypot(tip[0] - tail[0], tip[1] - tail[1]) : 0;
  if (length < 3) return;
  const [x, y] = [0, 1].map((i) => (tip[i] - tail[i]) / length);
  const head = Math.min(9, length);
  const barb = (side) => [tip[0] - head * (x + side * y), tip[1] - head * (y - side * x)];
  stroke(camera, [from, plus(to, plus(from, to, -1), (0.8 * head) / length)], style, { width: 2 });
  fill([tip, barb(0.45), barb(-0.45)], style);
  pen.fillText(label, tip[0] + 9 * x - 3, tip[1] + 9 * y + 4);
}

function drawFloor(camera) {
  const power = 10 ** Math.floor(Math.log10(reach / 4));
  const cell = power * [1, 2, 5, 10].find((factor) => factor * power >= reach / 8);
  const cells = Math.ceil(reach / cell);
  const [x, y] = middle.map((value) => cell * Math.round(value / cell));
  const steps = Array.from({ length: 2 * cells + 1 }, (_, i) => (i - cells) * cell);
  for (const a of steps) {
    stroke(camera, steps.map((b) => [x + a, y + b, floor]), colour("rule"));
    stroke(camera, steps.map((b) => [x + b, y + a, floor]), colour("rule"));
  }
  const corner = [x + steps[0], y + steps[0], floor];
  [[1, 0, 0], [0, 1, 0], [0, 0, 1]].forEach((axis, i) =>
    arrow(camera, corner, plus(corner, axis, 0.22 * reach), "#8a94a3", "xyz"[i]));
  pen.fillStyle = colour("faint");
  const hint = `grid ${cell} cm · drag to orbit · Ctrl and wheel to zoom · double-click to reset`;
  pen.fillText(hint, 16, canvas.clientHeight - 10, canvas.clientWidth - 32);
}

function drawTube(camera, centre) {
  for (const face of prism("box", scene.halfWidths.map((half) => 2 * half))) {
    const corners = face.map((corner) => plus(centre, corner));
    fill(corners.map(camera.project), colour("tube"), 0.05);
    stroke(camera, [...corners, corners[0]], colour("tube"), { alpha: 0.35 });
  }
}

// Edges are cut into pieces, so that those of a wall which reaches behind the eye still show.
function drawObstacle(camera, ranges, alpha) {
  const centre = ranges.map(([low, high]) => (low + high) / 2);
  for (const face of prism("box", ranges.map(([low, high]) => high - low))) {
    const corners = face.map((corner) => plus(centre, corner));
    fill(corners.map(camera.project), colour("obstacle"), alpha);
    const outline = corners.flatMap((from, i) => Array.from({ length: 17 }, (_, piece) =>
      plus(from, plus(corners[(i + 1) % 4], from, -1), piece / 16)));
    stroke(camera, outline, colour("obstacle"), { alpha: 0.5 });
  }
}

function drawRobot(camera, toWorld) {
  const light = unit([0.3, -0.5, 0.8]);
  const shown = [];
  for (const face of robotFaces) {
    const corners = face.corners.map(toWorld);
    const normal = unit(cross(plus(corners[1], corners[0], -1), plus(corners[2], corners[0], -1)));
    if (normal[2] > 0) fill(corners.map(([x, y]) => camera.project([x, y, floor])), "#1d2430", 0.07);
    const pixels = corners.map(camera.project);
    if (dot(normal, plus(camera.eye, corners[0], -1)) <= 0 || !pixels.every(Boolean)) continue;
    const shade = 255 * (0.82 + 0.28 * dot(normal, light));
    const style = `rgb(${face.colour.slice(0, 3).map((part) => part * shade)})`;
    const depth = pixels.reduce((sum, pixel) => sum + pixel[2], 0) / pixels.length;
    shown.push({ pixels, style, depth, alpha: face.colour[3] });
  }
  for (const { pixels, style, alpha } of shown.sort((a, b) => b.depth - a.depth)) {
    fill(pixels, style, alpha);
    // The outline closes the hairline seams between faces.
    Object.assign(pen, { strokeStyle: style, lineWidth: 0.6 });
    pen.closePath();
    pen.stroke();
  }
}

function draw() {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { lineJoin: "round", font: "12px system-ui, sans-serif" });
  const now = sampleAt(view.time);
  const following = byId("follow").checked;
  const camera = following ? makeCamera(now.position, 1.3 * robotReach) : makeCamera(middle, reach);
  const orientation = unit(now.orientation ?? [0, 0, 0, 1]);
  const toWorld = (point) => plus(now.position, rotate(orientation, point));
  drawFloor(camera);
  if (scene.inside) drawObstacle(camera, scene.inside, 0);
  for (const box of scene.boxes) drawObstacle(camera, box, 0.12);
  stroke(camera, scene.position, colour("flown"), { alpha: 0.25 });
  const flown = [...scene.position.slice(0, now.index + 1), now.position];
  stroke(camera, flown, colour("flown"), { width: 2.2 });
  stroke(camera, scene.reference, colour("reference"), { dash: [4, 4] });
  if (now.tube) drawTube(camera, now.tube);
  drawRobot(camera, toWorld);
  now.lift?.forEach((length, i) => {
    const foot = scene.modules[i];
    arrow(camera, toWorld(foot), toWorld(plus(foot, [0, 0, length])), colour("lift"));
    const label = camera.project(toWorld(plus(foot, [0, 0, length])));
    pen.fillStyle = colour("ink");
    if (label) pen.fillText(i + 1, label[0] - 3, label[1] - 4);
  });
  if (now.force) arrow(camera, now.position, plus(now.position, now.force), colour("force"));
}

// Controls.

let afterSeek = () => {};

function seek(time) {
  view.time = clamp(time, start, end);
  const mode = scene.modes.findLast(([since]) => since <= view.time)?.[1];
  byId("scrub").value = view.time;
  byId("clock").value = `${view.time.toFixed(2)} s${mode ? ` · ${mode}` : ""}`;
  afterSeek();
  draw();
}

let nextFrame = 0;

function setPlaying(playing) {
  view.playing = playing;
  byId("play").textContent = playing ? "Pause" : "Play";
  cancelAnimationFrame(nextFrame);
  if (!playing) return;
  if (view.time >= end) seek(start);
  let before = performance.now();
  nextFrame = requestAnimationFrame(function advance() {
    const now = performance.now();
    seek(view.time + ((now - before) / 1000) * byId("speed").value);
    before = now;
    if (view.time < end) nextFrame = requestAnimationFrame(advance);
    else setPlaying(false);
  });
}

function moveCamera(left, up, closer) {
  view.azimuth += left;
  view.elevation = clamp(view.elevation + up, -Math.PI / 2, Math.PI / 2);
  view.zoom = clamp(view.zoom * Math.exp(closer), 0.1, 100);
  draw();
}

let grabbed = null;
canvas.addEventListener("pointerdown", (event) => (grabbed = event));
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (grabbed = null));
addEventListener("pointermove", (event) => {
  if (grabbed?.pointerId !== event.pointerId) return;
  moveCamera((grabbed.clientX - event.clientX) / 150, (event.clientY - grabbed.clientY) / 150, 0);
  grabbed = event;
});
canvas.addEventListener("wheel", (event) => {
  if (!event.ctrlKey) return; // The page scrolls. A pinch also comes with this key.
  event.preventDefault();
  moveCamera(0, 0, clamp(-event.deltaY / 500, -0.3, 0.3));
}, { passive: false });
canvas.addEventListener("dblclick", () => {
  Object.assign(view, home);
  draw();
});

const keys = {
  ArrowLeft: () => moveCamera(0.1, 0, 0),
  ArrowRight: () => moveCamera(-0.1, 0, 0),
  ArrowUp: () => moveCamera(0, -0.1, 0),
  ArrowDown: () => moveCamera(0, 0.1, 0),
  "+": () => moveCamera(0, 0, 0.15),
  "-": () => moveCamera(0, 0, -0.15),
};
addEventListener("keydown", (event) => {
  if (event.key !== " " || event.target.matches?.("button, select, [type=checkbox]")) return;
  event.preventDefault();
  setPlaying(!view.playing);
});
canvas.addEventListener("keydown", (event) => {
  if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  keys[event.key]();
});

byId("scrub").addEventListener("input", (event) => seek(Number(event.target.value)));
byId("play").addEventListener("click", () => setPlaying(!view.playing));
byId("follow").addEventListener("change", draw);
new ResizeObserver(draw).observe(canvas);

// report.html#t=2.5 opens at that time.
const seekToLink = () => seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0);
addEventListener("hashchange", seekToLink);
seekToLink();
