// Shortest paths in one frame, under the plan's objective.
const MOST_LOAD_WORK = 3e6; // sources times links

const delayOf = (frame, link) => frame.km[link] / LIGHT_KM_PER_MS + (link < frame.links ? plan.processingMs : 0);
const otherEnd = (frame, link, node) => frame.ends[2 * link] + frame.ends[2 * link + 1] - node;

function linksAt(frame) {
  if (!frame.linksAt) {
    frame.linksAt = nodeNames.map(() => []);
    frame.ends.forEach((node, end) => frame.linksAt[node].push(end >> 1));
  }
  return frame.linksAt;
}

class Heap {
  keys = [];
  nodes = [];

  push(key, node) {
    let at = this.keys.length;
    for (; at > 0 && this.keys[(at - 1) >> 1] > key; at = (at - 1) >> 1) this.move((at - 1) >> 1, at);
    this.keys[at] = key;
    this.nodes[at] = node;
  }

  pop() {
    const [first, key, node] = [this.nodes[0], this.keys.pop(), this.nodes.pop()];
    let at = 0;
    for (let child = 1; child < this.keys.length; at = child, child = 2 * at + 1) {
      if (this.keys[child + 1] < this.keys[child]) child++;
      if (this.keys[child] >= key) break;
      this.move(child, at);
    }
    if (this.keys.length) [this.keys[at], this.nodes[at]] = [key, node];
    return first;
  }

  move(from, to) {
    this.keys[to] = this.keys[from];
    this.nodes[to] = this.nodes[from];
  }
}

// The link by which each node is reached, or -1; and the nodes, nearest first. No path runs through a site.
function treeFrom(frame, source) {
  const [distance, done] = [new Float64Array(nodeNames.length).fill(Infinity), new Uint8Array(nodeNames.length)];
  const [via, order, heap] = [new Int32Array(nodeNames.length).fill(-1), [], new Heap()];
  heap.push((distance[source] = 0), source);
  while (heap.keys.length) {
    const here = heap.pop();
    if (done[here]) continue;
    done[here] = 1;
    order.push(here);
    if (here >= satellites && here !== source) continue;
    for (const link of linksAt(frame)[here]) {
      const there = otherEnd(frame, link, here);
      const offered = distance[here] + (frame.costs ? frame.costs[link] + 1e-9 * frame.km[link] : delayOf(frame, link));
      if (offered < distance[there]) {
        via[there] = link;
        heap.push((distance[there] = offered), there);
      }
    }
  }
  return { via, order };
}

// The links from one node to another, or null.
function routeBetween(frame, from, to) {
  const [{ via }, links] = [treeFrom(frame, to), []];
  for (let node = from; node !== to; node = otherEnd(frame, via[node], node)) {
    if (via[node] < 0) return null;
    links.push(via[node]);
  }
  return links;
}

const pointOf = (frame, node) => [...frame.points.subarray(3 * node, 3 * node + 3)];

// The shortest way through free space: straight, or where the Earth is in the way, round it.
function directKm(frame, from, to) {
  const [a, b] = [pointOf(frame, from), pointOf(frame, to)];
  const radii = [Math.hypot(...a), Math.hypot(...b)].map((km) => Math.max(km, plan.earthKm));
  const cosine = (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / radii[0] / radii[1];
  const hidden = radii.reduce((angle, km) => angle - Math.acos(plan.earthKm / km), Math.acos(Math.max(-1, Math.min(1, cosine))));
  if (hidden <= 0) return Math.hypot(...a.map((part, axis) => part - b[axis]));
  return radii.reduce((sum, km) => sum + Math.sqrt(km ** 2 - plan.earthKm ** 2), hidden * plan.earthKm);
}

// Each link's share of all demand, each way. Where the plan stores none: of uniform traffic, from a sample of sources.
function loadsOf(frame) {
  if (!frame.loads) {
    const sources = Math.min(satellites, Math.ceil(MOST_LOAD_WORK / frame.links / 4));
    frame.loads = new Float32Array(frame.links);
    for (let turn = 0; turn < sources; turn++) {
      const { via, order } = treeFrom(frame, Math.floor((turn * satellites) / sources));
      const beyond = new Float64Array(nodeNames.length);
      for (const node of order.reverse().filter((node) => node < satellites && via[node] >= 0)) {
        frame.loads[via[node]] += (++beyond[node] / sources / (satellites - 1)) * 0.5;
        beyond[otherEnd(frame, via[node], node)] += beyond[node];
      }
    }
  }
  return frame.loads;
}
