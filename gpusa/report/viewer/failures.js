// The worst single failures: a numbered ring round each satellite, and a bold line for each link while it is up.
const FAILURE = "#ff5252";
const hasFailures = Object.keys(plan.failures).length > 0;

function linkBetween(frame, [a, b]) {
  return linksAt(frame)[a].filter((link) => otherEnd(frame, link, a) === b);
}

function paintFailures(frame, placed) {
  const links = (plan.failures.link ?? []).flatMap(({ nodes }) => linkBetween(frame, nodes));
  strokeLinks(frame, placed, links, 1, FAILURE, 2.5);
  const [radius, taken] = [9 * devicePixelRatio, []];
  Object.assign(pen, { font: `bold ${11 * devicePixelRatio}px system-ui`, textAlign: "center", textBaseline: "middle" });
  (plan.failures.satellite ?? []).forEach(({ nodes: [node] }, rank) => {
    const [right, down, depth] = placed.subarray(3 * node, 3 * node + 3);
    if (depth < 0) return;
    const crowded = taken.some(([x, y]) => Math.hypot(x - right, y - down) < 2 * radius); // the worse one keeps its number
    pen.beginPath();
    pen.arc(right, down, crowded ? radius / 3 : radius, 0, 2 * Math.PI);
    pen.fillStyle = FAILURE;
    pen.fill();
    pen.fillStyle = "#000000";
    if (!crowded) pen.fillText(rank + 1, right, down);
    taken.push([right, down]);
  });
}
