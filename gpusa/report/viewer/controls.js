// What the reader can change, and the words beside the picture.
const element = (id) => document.getElementById(id);
const [slider, play, choosers] = [element("slider"), element("play"), [element("satellite"), element("partner")]];
const [MOST_WHILE_MOVING, REST_MS] = [4000, 200]; // links that are drawn while the picture moves, and when it is at rest
let [placed, timer, drag, waiting, resting] = [[], null, null, false, null];

const marksFailures = () => hasFailures && element("failures").checked;

const COLOURINGS = {
  length: { values: (frame) => frame.km.subarray(0, frame.links), spell: (km) => `${Math.round(km).toLocaleString("en")} km` },
  age: { values: (frame) => frame.ages, spell: (slices) => (slices ? `up for ${slices} slice${slices > 1 ? "s" : ""}` : "new") },
  load: { values: loadsOf, skewed: true, spell: (share) => (share ? `${(100 * share).toPrecision(2)}% of ${plan.loadsOf}` : "0") },
};

// The links by colour, and the legend's entries.
function colouring(frame) {
  const links = Array.from(frame.ages.keys());
  const isNew = (link) => frame.slice > 0 && frame.ages[link] === 0;
  const kind = COLOURINGS[element("colour").value];
  if (!kind) {
    const groups = [[HELD, links.filter((link) => !isNew(link))], [NEW, links.filter(isNew)]];
    return { groups, legend: [[HELD, "held link"], [NEW, "new in this slice"]] };
  }
  const values = kind.values(frame);
  const [least, most] = [Math.min, Math.max].map((pick) => values.filter(Number.isFinite).reduce((a, b) => pick(a, b), values[0] || 0));
  const groups = RAMP.map((colour, at) => [colour, [], kind.skewed ? 0.7 + at / 2 : 1]);
  for (const link of links) {
    const share = (values[link] - least) / (most - least) || 0;
    groups[Math.floor((RAMP.length - 0.001) * share ** (kind.skewed ? 0.5 : 1))][1].push(link);
  }
  return { groups, legend: RAMP.map((colour, at) => [colour, at === RAMP.length - 1 ? `${kind.spell(least)} to ${kind.spell(most)}` : ""]) };
}

function showLegend(entries) {
  const more = [
    [SITE, "site", plan.siteNames.length],
    [GATEWAY, "gateway", plan.gateways],
    [FAILURE, "worst to lose", marksFailures()],
  ];
  const spans = [...entries, ...more.filter(([, , shown]) => shown)].map(([colour, text]) => {
    const span = Object.assign(document.createElement("span"), { textContent: text });
    span.style.borderColor = colour;
    return span;
  });
  element("legend").replaceChildren(...spans);
}

// The links to mark for the chosen nodes, and what to say of them.
function aboutChosen(frame, chosen) {
  if (chosen.length < 2) {
    const links = chosen.length ? linksAt(frame)[chosen[0]].filter((link) => link < frame.links || chosen[0] >= satellites) : [];
    const partners = links.map((link) => nodeNames[otherEnd(frame, link, chosen[0])]);
    return [links, chosen.length ? `linked to ${partners.join(", ") || "none"}` : ""];
  }
  if (frame.route?.ends !== `${chosen}`) frame.route = { ends: `${chosen}`, links: routeBetween(frame, ...chosen) };
  const { links } = frame.route;
  if (!links) return [[], "There is no route in this slice."];
  const delay = links.reduce((sum, link) => sum + delayOf(frame, link), 0);
  const direct = plan.earthKm ? directKm(frame, ...chosen) / LIGHT_KM_PER_MS : 0;
  const beside = direct ? `; the straight line (pink) takes ${direct.toFixed(2)} ms, a stretch of ${(delay / direct).toFixed(2)}` : "";
  return [links, `Route: ${delay.toFixed(2)} ms one way in ${links.length} hop${links.length > 1 ? "s" : ""}${beside}.`];
}

// With `moving`, a large network shows only every so many of its links, and all once it has come to rest.
function drawLinks(moving) {
  const frame = frameAt(Number(slider.value));
  const stride = moving && frame.links > 2 * MOST_WHILE_MOVING ? Math.ceil(frame.links / MOST_WHILE_MOVING) : 1;
  clearTimeout(resting);
  if (stride > 1) resting = setTimeout(draw, timer ? 2 * REST_MS : REST_MS);
  const kind = element("colour").value;
  if (frame.coloured?.kind !== kind) frame.coloured = { kind, ...colouring(frame) };
  const chosen = [...new Set(choosers.map((chooser) => Number(chooser.value)).filter((node) => node >= 0))];
  const [{ groups, legend }, [marked, words]] = [frame.coloured, aboutChosen(frame, chosen)];
  placed = paint(frame, groups, chosen, marked, stride);
  if (marksFailures()) paintFailures(frame, placed);
  showLegend(legend);
  const figures = frame.ratio === null ? "no figures" : `K ${frame.ratio.toFixed(4)}, ${frame.delay?.toFixed(2)} ms`;
  const added = frame.slice ? frame.ages.filter((age) => age === 0).length : 0;
  element("status").textContent = `Slice ${frame.slice}, ${frame.time}: ${figures}, ${frame.links} links, ${added} new`;
  element("picked").textContent = words;
}

function draw() {
  drawLinks(false);
}

// A pointer reports more often than the screen changes.
function drawSoon() {
  if (!waiting) requestAnimationFrame(() => ((waiting = false), drawLinks(true)));
  waiting = true;
}

function turn(right, down) {
  const most = (Math.PI / 2) * (view.flat ? Math.max(0, 1 - 1 / view.zoom) : 1);
  view.longitude -= right;
  view.latitude = Math.max(-most, Math.min(most, view.latitude + down));
  drawSoon();
}

function nodeAt(event) {
  const [x, y] = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2].map((css) => css * devicePixelRatio);
  const earth = (view.zoom * 0.47 * canvas.height * plan.earthKm) / plan.highestKm;
  let [nearest, least] = [-1, 14 * devicePixelRatio];
  nodeNames.forEach((_, node) => {
    const [right, down, depth] = placed.subarray(3 * node, 3 * node + 3);
    const gap = Math.hypot(right - x, down - y);
    if (gap < least && (depth >= 0 || Math.hypot(right, down) > earth)) [nearest, least] = [node, gap];
  });
  return nearest;
}

canvas.onpointerdown = (event) => {
  drag = { x: event.clientX, y: event.clientY, moved: 0 };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!drag) return;
  const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
  const radians = (view.flat ? 2 * Math.PI : 2.5) / canvas.clientWidth / view.zoom;
  drag = { x: event.clientX, y: event.clientY, moved: drag.moved + Math.hypot(right, down) };
  turn(right * radians, down * radians);
};
canvas.onpointerup = (event) => {
  if (drag && drag.moved < 4) {
    const node = nodeAt(event);
    const second = node >= 0 && choosers[0].value >= 0 && choosers[1].value < 0;
    [choosers[0].value, choosers[1].value] = second ? [choosers[0].value, node] : [node, -1];
  }
  drag = null;
  draw();
};
canvas.addEventListener(
  "wheel",
  (event) => {
    if (document.activeElement !== canvas) return; // until it is clicked, the page scrolls as usual
    event.preventDefault();
    view.zoom = Math.max(view.flat ? 1 : 0.6, Math.min(12, view.zoom * Math.exp(-event.deltaY / 600)));
    turn(0, 0);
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
    slider.value = (Number(slider.value) + 1) % plan.frames.length;
    drawSoon();
  };
  timer = timer ? clearInterval(timer) : setInterval(advance, 250);
  play.textContent = timer ? "Pause" : "Play";
};
element("projection").onchange = (event) => {
  const flat = event.target.value === "map";
  Object.assign(view, { flat, longitude: flat ? 0 : 0.5, latitude: flat ? 0 : 0.45, zoom: 1 });
  canvas.closest(".top").classList.toggle("flat", flat);
  draw();
};

function turnTo(node) {
  const [x, y, z] = pointOf(frameAt(Number(slider.value)), node);
  if (plan.earthKm && !view.flat) Object.assign(view, { longitude: Math.atan2(y, x), latitude: Math.atan2(z, Math.hypot(x, y)) });
}

function showFailure({ kind, rank }) {
  const { nodes, slice } = plan.failures[kind][rank];
  slider.value = plan.frames.findIndex((frame) => frame.slice === slice);
  [choosers[0].value, choosers[1].value] = [nodes[0], nodes[1] ?? -1];
  turnTo(nodes[0]);
  element("failures").checked = true;
  draw();
  canvas.scrollIntoView({ block: "nearest" });
}

for (const row of document.querySelectorAll("tr[data-rank]")) {
  row.onclick = () => showFailure(row.dataset);
  row.onkeydown = (event) => event.key === "Enter" && showFailure(row.dataset);
}
element("marking").hidden = !hasFailures;
element("projection").hidden = !plan.earthKm;
choosers.forEach((chooser, place) => {
  const options = document.createDocumentFragment();
  options.append(new Option(place ? "Route to…" : "From…", -1));
  plan.siteNames.forEach((name, site) => options.append(new Option(name, satellites + site)));
  plan.names.forEach((name, index) => options.append(new Option(`${index}: ${name}`, index)));
  chooser.append(options);
  chooser.onchange = draw;
});
slider.max = plan.frames.length - 1;
slider.oninput = element("failures").onchange = element("colour").onchange = window.onresize = draw;
if (plan.failures.satellite) turnTo(plan.failures.satellite[0].nodes[0]);
draw();
