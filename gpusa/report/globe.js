"use strict";
// An orthographic globe on a 2D canvas, which needs no WebGL and stays smooth with thousands of links.
const { names, earth, frames } = JSON.parse(document.getElementById("data").textContent);
const [canvas, slider, play, status_, chooser, picked] = ["globe", "slider", "play", "status", "satellite", "picked"].map(
  (id) => document.getElementById(id),
);
const pen = canvas.getContext("2d");
const view = { longitude: earth ? 0.5 : 0, latitude: earth ? 0.45 : 0, zoom: 1 };
const HIGHEST = 32000; // the highest satellite, in the data's units
let onScreen = [];
let timer = null;

function unpack(text, Type) {
  return new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

// Right, up, and towards the viewer.
function project(x, y, z) {
  const front = x * Math.cos(view.longitude) + y * Math.sin(view.longitude);
  const right = y * Math.cos(view.longitude) - x * Math.sin(view.longitude);
  const [sine, cosine] = [Math.sin(view.latitude), Math.cos(view.latitude)];
  return [right, z * cosine - front * sine, front * cosine + z * sine];
}

function stroke(segments, colour, width) {
  pen.beginPath();
  for (const [from, to] of segments) {
    pen.moveTo(from[0], from[1]);
    pen.lineTo(to[0], to[1]);
  }
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

// The part of a link on one side of the plane through the Earth's centre. The Earth is painted between the two sides.
function part(from, to, side) {
  const [near, far] = from[2] * side >= to[2] * side ? [from, to] : [to, from];
  if (far[2] * side >= 0) return [[near, far]];
  if (near[2] * side < 0) return [];
  const share = near[2] / (near[2] - far[2]);
  return [[near, near.map((value, axis) => value + share * (far[axis] - value))]];
}

function paintEarth(pixel) {
  const light = pen.createRadialGradient(-0.35 * earth, 0.35 * earth, 0, 0, 0, earth);
  light.addColorStop(0, "#27456b");
  light.addColorStop(1, "#111f36");
  pen.beginPath();
  pen.arc(0, 0, earth, 0, 2 * Math.PI);
  pen.fillStyle = light;
  pen.fill();
  const at = (latitude, longitude) => {
    const [north, east] = [(latitude * Math.PI) / 180, (longitude * Math.PI) / 180];
    return project(earth * Math.cos(north) * Math.cos(east), earth * Math.cos(north) * Math.sin(east), earth * Math.sin(north));
  };
  const lines = [];
  for (let along = 0; along < 360; along += 5) {
    for (let fixed = -60; fixed <= 90; fixed += 30) {
      lines.push([at(fixed, along), at(fixed, along + 5)], [at(along, fixed), at(along + 5, fixed)]);
    }
  }
  stroke(lines.flatMap(([from, to]) => part(from, to, 1)), "#ffffff22", pixel);
}

function draw() {
  const frame = frames[slider.value];
  const [points, ends, fresh] = [unpack(frame.points, Int16Array), unpack(frame.links, Uint16Array), unpack(frame.fresh, Uint8Array)];
  const places = names.map((_, index) => project(...points.subarray(3 * index, 3 * index + 3)));
  const links = Array.from(fresh, (isNew, index) => ({ a: ends[2 * index], b: ends[2 * index + 1], isNew }));
  const chosen = Number(chooser.value);
  const own = links.filter(({ a, b }) => a === chosen || b === chosen);

  const size = (canvas.width = canvas.height = Math.round(canvas.clientWidth * devicePixelRatio));
  const scale = (0.47 * size * view.zoom) / HIGHEST;
  const pixel = devicePixelRatio / scale;
  const weight = pixel * Math.min(1.3, Math.max(0.4, 16 / Math.sqrt(links.length)));
  pen.setTransform(scale, 0, 0, -scale, size / 2, size / 2);
  for (const side of [-1, 1]) {
    if (side === 1 && earth) paintEarth(pixel);
    const parts = (some) => some.flatMap(({ a, b }) => part(places[a], places[b], side));
    pen.globalAlpha = (side === 1 ? 0.9 : 0.45) * (chosen < 0 ? 1 : 0.45);
    stroke(parts(links.filter((link) => !link.isNew)), "#56b4e9", weight);
    stroke(parts(links.filter((link) => link.isNew)), "#ffb020", weight);
    pen.globalAlpha = side === 1 ? 1 : 0.5;
    stroke(parts(own), "#ffffff", 2.5 * pixel);
    pen.beginPath();
    places.forEach(([x, y, depth], index) => {
      if (depth * side < 0) return;
      pen.moveTo(x, y);
      pen.arc(x, y, index === chosen ? 6 * pixel : 2.2 * weight, 0, 2 * Math.PI);
    });
    pen.fillStyle = "#ffffff";
    pen.fill();
    pen.globalAlpha = 1;
  }
  const toScreen = scale / devicePixelRatio;
  onScreen = places.map(([x, y, depth]) => (depth >= 0 || Math.hypot(x, y) > earth ? [x * toScreen, -y * toScreen] : [Infinity, 0]));

  const figures = frame.ratio === null ? "not connected" : `K ${frame.ratio.toFixed(4)}, ${frame.delay?.toFixed(2)} ms`;
  const added = links.filter((link) => link.isNew).length;
  status_.textContent = `Slice ${frame.slice}, ${frame.time}: ${figures}, ${links.length} links, ${added} new`;
  picked.textContent = chosen < 0 ? "" : "linked to " + (own.map(({ a, b }) => names[a + b - chosen]).join(", ") || "none");
}

function turn(right, down) {
  view.longitude -= right;
  view.latitude = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, view.latitude + down));
  draw();
}

let drag = null;
canvas.onpointerdown = (event) => {
  drag = { x: event.clientX, y: event.clientY, moved: 0 };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!drag) return;
  const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
  drag = { x: event.clientX, y: event.clientY, moved: drag.moved + Math.hypot(right, down) };
  turn(right / 200 / view.zoom, down / 200 / view.zoom);
};
canvas.onpointerup = (event) => {
  if (drag && drag.moved < 4) {
    const middle = canvas.clientWidth / 2;
    const gaps = onScreen.map(([x, y]) => Math.hypot(event.offsetX - middle - x, event.offsetY - middle - y));
    const nearest = gaps.reduce((best, gap, index) => (gap < gaps[best] ? index : best), 0);
    chooser.value = gaps[nearest] < 14 ? nearest : -1;
    draw();
  }
  drag = null;
};
canvas.addEventListener(
  "wheel",
  (event) => {
    if (document.activeElement !== canvas) return; // until it is clicked, the page scrolls as usual
    event.preventDefault();
    view.zoom = Math.max(0.6, Math.min(12, view.zoom * Math.exp(-event.deltaY / 600)));
    draw();
  },
  { passive: false },
);
canvas.onkeydown = (event) => {
  const step = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1] }[event.key];
  if (!step) return;
  event.preventDefault();
  turn(...step);
};
play.onclick = () => {
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % frames.length;
    draw();
  };
  timer = timer ? clearInterval(timer) : setInterval(advance, 250);
  play.textContent = timer ? "Pause" : "Play";
};

chooser.add(new Option("All satellites", -1));
names.forEach((name, index) => chooser.add(new Option(`${index}: ${name}`, index)));
slider.max = frames.length - 1;
slider.oninput = chooser.onchange = window.onresize = draw;
draw();
