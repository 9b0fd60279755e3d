"use strict";
// The plan, as viewer.py packed it. A node is a satellite's index, or the number of satellites plus a site's.
const plan = JSON.parse(document.getElementById("data").textContent);
const satellites = plan.names.length;
const nodeNames = [...plan.names, ...plan.siteNames];
const firstGateway = nodeNames.length - plan.gateways;
const LIGHT_KM_PER_MS = 299.792458;

function unpack(text, Type) {
  return text === null ? null : new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function onTheGround(latitude, longitude) {
  const [north, east] = [(latitude * Math.PI) / 180, (longitude * Math.PI) / 180];
  return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)].map((part) => part * plan.earthKm);
}

const sitePoints = plan.siteDegrees.flatMap(([latitude, longitude]) => onTheGround(latitude, longitude));

// Lines on the ground: their points as x, y, z in km, and the pairs of points that are joined.
function groundLines(lines) {
  const [points, ends] = [[], []];
  for (const line of lines) {
    for (let at = 0; at < line.length; at += 2) {
      if (at) ends.push(points.length / 3 - 1, points.length / 3);
      points.push(...onTheGround(line[at + 1] / 10, line[at] / 10));
    }
  }
  return { points, ends };
}

const steps = (from, to, step) => Array.from({ length: (to - from) / step + 1 }, (_, at) => from + at * step);
const coasts = groundLines(plan.coastlines);
const graticule = groundLines([
  ...steps(-600, 600, 300).map((latitude) => steps(-1800, 1800, 50).flatMap((longitude) => [longitude, latitude])),
  ...steps(-1500, 1800, 300).map((longitude) => steps(-850, 850, 50).flatMap((latitude) => [longitude, latitude])),
]);

let opened = null;

// `ends`, `km` and `costs` hold the links between satellites first, and then the ground links.
function frameAt(index) {
  if (opened?.index !== index) {
    const packed = plan.frames[index];
    const points = Float32Array.from(unpack(packed.points, Int16Array), (value) => value * plan.unitKm);
    opened = {
      ...packed,
      index,
      points: Float32Array.from([...points, ...sitePoints]),
      ends: unpack(packed.ends, plan.wideEnds ? Uint32Array : Uint16Array),
      km: unpack(packed.km, Float32Array),
      costs: unpack(packed.costs, Float32Array),
      ages: unpack(packed.ages, Uint16Array),
      loads: unpack(packed.loads, Float32Array),
    };
    opened.links = opened.ages.length;
  }
  return opened;
}
