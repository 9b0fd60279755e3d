// An orthographic globe or a flat map on a 2D canvas, which needs no WebGL. Links of one colour are one stroke.
const canvas = document.getElementById("globe");
const pen = canvas.getContext("2d");
const view = { flat: false, longitude: plan.earthKm ? 0.5 : 0, latitude: plan.earthKm ? 0.45 : 0, zoom: 1 };
const RAMP = ["#5468d4", "#3b93d9", "#2bb5c4", "#4fcf93", "#a5dd54", "#f2dd3c", "#ffa630", "#ff6a4d"];
const [HELD, NEW, SITE, GATEWAY, ROUTE] = ["#56b4e9", "#ffb020", "#ff8ad8", "#7dff8a", "#ffffff"];
const PIECES = 6; // of a link on the flat map, where it is a curve

// From x, y, z in km: right and down from the canvas's centre in its pixels, and a depth that is negative at the back.
function project(points) {
  const placed = new Float32Array(points.length);
  const [sinEast, cosEast] = [Math.sin(view.longitude), Math.cos(view.longitude)];
  const [sine, cosine] = [Math.sin(view.latitude), Math.cos(view.latitude)];
  const scale = view.zoom * (view.flat ? canvas.width / 2 / Math.PI : (0.47 * canvas.height) / plan.highestKm);
  for (let at = 0; at < points.length; at += 3) {
    const front = points[at] * cosEast + points[at + 1] * sinEast;
    const [right, z] = [points[at + 1] * cosEast - points[at] * sinEast, points[at + 2]];
    placed[at] = scale * (view.flat ? Math.atan2(right, front) : right);
    placed[at + 1] = -scale * (view.flat ? Math.atan2(z, Math.hypot(front, right)) - view.latitude : z * cosine - front * sine);
    placed[at + 2] = view.flat ? 1 : front * cosine + z * sine;
  }
  return placed;
}

// The part of a straight line on one side of the plane through the Earth's centre.
function addPiece(placed, a, b, side) {
  const [near, far] = placed[a + 2] * side >= placed[b + 2] * side ? [a, b] : [b, a];
  if (placed[near + 2] * side < 0 || (view.flat && Math.abs(placed[a] - placed[b]) > (view.zoom * canvas.width) / 2)) return;
  const share = placed[far + 2] * side >= 0 ? 1 : placed[near + 2] / (placed[near + 2] - placed[far + 2]);
  pen.moveTo(placed[near], placed[near + 1]);
  pen.lineTo(placed[near] + share * (placed[far] - placed[near]), placed[near + 1] + share * (placed[far + 1] - placed[near + 1]));
}

function stroke({ points, ends }, side, colour, width, placed = project(points)) {
  pen.beginPath();
  for (let at = 0; at < ends.length; at += 2) addPiece(placed, 3 * ends[at], 3 * ends[at + 1], side);
  pen.strokeStyle = colour;
  pen.lineWidth = width * devicePixelRatio;
  pen.stroke();
}

// Each line in so many pieces. With `lift`, they follow the Earth's curve.
function inPieces({ points, ends }, pieces, lift = false) {
  const cut = { points: new Float32Array((ends.length / 2) * (pieces + 1) * 3), ends: [] };
  for (let at = 0, count = 0; at < ends.length; at += 2) {
    for (let piece = 0; piece <= pieces; piece++, count++) {
      for (let axis = 0; axis < 3; axis++) {
        const [from, to] = [points[3 * ends[at] + axis], points[3 * ends[at + 1] + axis]];
        cut.points[3 * count + axis] = from + ((to - from) * piece) / pieces;
      }
      const own = lift ? cut.points.subarray(3 * count, 3 * count + 3) : [];
      const rise = Math.max(1, plan.earthKm / Math.hypot(...own));
      own.forEach((part, axis) => (own[axis] = part * rise));
      if (piece) cut.ends.push(count - 1, count);
    }
  }
  return cut;
}

function strokeLinks(frame, placed, links, side, colour, width) {
  const lines = { points: frame.points, ends: links.flatMap((link) => [frame.ends[2 * link], frame.ends[2 * link + 1]]) };
  if (view.flat) stroke(inPieces(lines, frame.links > 8000 ? 2 : PIECES), side, colour, width);
  else stroke(lines, side, colour, width, placed);
}

function paintEarth() {
  if (!view.flat) {
    const radius = (view.zoom * 0.47 * canvas.height * plan.earthKm) / plan.highestKm;
    pen.beginPath();
    pen.arc(0, 0, radius, 0, 2 * Math.PI);
    pen.fillStyle = "#14243d";
    pen.fill();
  }
  stroke(graticule, 1, "#ffffff14", 1);
  stroke(coasts, 1, "#a9b9c9b0", 1);
}

function paintNodes(placed, from, to, side, colour, size, stride = 1) {
  pen.fillStyle = colour;
  const half = size * devicePixelRatio;
  for (let at = 3 * from; at < 3 * to; at += 3 * stride) {
    if (placed[at + 2] * side >= 0) pen.fillRect(placed[at] - half, placed[at + 1] - half, 2 * half, 2 * half);
  }
}

function paintGateways(placed) {
  const size = 6 * devicePixelRatio;
  pen.beginPath();
  for (let at = 3 * firstGateway; at < placed.length; at += 3) {
    if (placed[at + 2] < 0) continue;
    pen.moveTo(placed[at], placed[at + 1] - size);
    pen.lineTo(placed[at] + size, placed[at + 1] + size * 0.7);
    pen.lineTo(placed[at] - size, placed[at + 1] + size * 0.7);
  }
  pen.fillStyle = GATEWAY;
  pen.fill();
}

// Each of the `groups` is a colour, its links and any boldness; `chosen` holds nodes, and `marked` the links that stand out for them.
// Of the others, one in every `stride` is drawn. Returns where the nodes are.
function paint(frame, groups, chosen, marked, stride) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  pen.setTransform(1, 0, 0, 1, canvas.width / 2, canvas.height / 2);
  const placed = project(frame.points);
  const weight = Math.min(1, Math.max(0.3, (30 * Math.sqrt(view.zoom)) / Math.sqrt(frame.links / stride)));
  for (const side of view.flat ? [1] : [-1, 1]) {
    if (side === 1 && plan.earthKm) paintEarth(); // between the two sides, so that it hides the far one
    pen.globalAlpha = (side === 1 ? 0.95 : 0.45) * (chosen.length ? 0.4 : 1);
    for (const [colour, links, bold = 1] of groups) {
      strokeLinks(frame, placed, stride > 1 ? links.filter((link) => link % stride === 0) : links, side, colour, weight * bold);
    }
    paintNodes(placed, 0, satellites, side, "#ffffff", 2 * weight, stride);
    if (side === 1) paintNodes(placed, satellites, firstGateway, side, SITE, plan.siteNames.length > 300 ? 1.2 : 2.5);
    pen.globalAlpha = 1;
    if (side === 1) paintGateways(placed);
    strokeLinks(frame, placed, marked, side, ROUTE, 2.5);
    if (chosen.length === 2 && plan.earthKm) {
      stroke(inPieces({ points: frame.points, ends: chosen }, 400, true), side, SITE, 1.5);
    }
    for (const node of chosen) paintNodes(placed, node, node + 1, side, node < satellites ? ROUTE : SITE, 4.5);
  }
  return placed;
}
