// Arranging an explanation's paths in layers from source to target, as in Sugiyama's method.

const ORDERING_SWEEPS = 3;

/**
 * Take as many routes, strongest first, as fit in `depth` layers of `breadth` agents.
 *
 * Returns `layers` of nodes and the `links` between them. A node has an `agent`, or is a bend in
 * a link that skips its layer. A link has a `weight` and its `nodes` from end to end; it is
 * `indirect` if it stands for walks of several steps.
 */
export function arrange(explanation, { depth, breadth }) {
  const { source, target } = explanation;
  let links = [];
  for (const route of routesOf(explanation, depth)) {
    const known = new Set(links.flatMap((link) => [link.from, link.to]));
    if (route.standsFor !== undefined && known.has(route.standsFor)) continue;
    const tried = merge(links, route);
    if (fits(levelsOf(tried, source, target, depth), breadth)) links = tried;
  }
  const levels = levelsOf(links, source, target, depth);
  const layers = Array.from({ length: levels.get(target) + 1 }, () => []);
  const place = (node, level) => {
    layers[level].push(node);
    return node;
  };
  const nodes = new Map([...levels].map(([agent, level]) => [agent, place({ agent }, level)]));
  for (const link of links) {
    const first = levels.get(link.from) + 1;
    const bends = Array.from({ length: levels.get(link.to) - first }, (_, i) =>
      place({}, first + i),
    );
    link.nodes = [nodes.get(link.from), ...bends, nodes.get(link.to)];
  }
  untangle(layers, links);
  return { layers, links };
}

/** The paths, and then a sketch of each contact and dependency in case no path shows it. */
function* routesOf({ source, target, score, paths, contacts, dependencies }, depth) {
  const shares = new Map(dependencies.map(({ agent, share }) => [agent, share]));
  for (const { agents, probability } of paths) {
    // A path that is too long keeps those of its agents on whom the score depends most.
    const ranked = agents.slice(1, -1).sort((a, b) => (shares.get(b) ?? 0) - (shares.get(a) ?? 0));
    const kept = agents.filter((agent) => !ranked.slice(depth - 2).includes(agent));
    const steps = kept.slice(1).map((to, index) => {
      const from = kept[index];
      return { from, to, indirect: agents[agents.indexOf(from) + 1] !== to };
    });
    yield { steps, weight: probability };
  }
  const sketch = (agent, weight, isContact) => {
    const there = { from: source, to: agent, indirect: !isContact };
    const onwards = agent === target ? [] : [{ from: agent, to: target, indirect: true }];
    return { steps: [there, ...onwards], weight, standsFor: agent };
  };
  for (const { agent, contribution } of contacts) yield sketch(agent, contribution, true);
  for (const { agent, share } of dependencies) yield sketch(agent, share * score, false);
}

/** Add a route to the links. Between two agents, a rating is drawn in preference to longer walks. */
function merge(links, { steps, weight }) {
  const merged = links.map((link) => ({ ...link }));
  for (const step of steps) {
    const known = merged.find(({ from, to }) => from === step.from && to === step.to);
    if (!known) merged.push({ ...step, weight });
    else if (known.indirect === step.indirect) known.weight += weight;
    else if (known.indirect) Object.assign(known, step, { weight });
  }
  return merged;
}

/** Each agent's longest distance from the source; null if that is too deep, as in any cycle. */
function levelsOf(links, source, target, depth) {
  const levels = new Map([
    [source, 0],
    [target, 1],
  ]);
  for (let moved = true; moved;) {
    moved = false;
    for (const { from, to } of links) {
      const level = (levels.get(from) ?? 0) + 1;
      if (level >= depth) return null;
      if (level <= (levels.get(to) ?? 0)) continue;
      levels.set(to, level);
      moved = true;
    }
  }
  return levels;
}

function fits(levels, breadth) {
  const all = [...(levels?.values() ?? [])];
  return levels && all.every((level) => all.filter((other) => other === level).length <= breadth);
}

/** Move each node towards the mean place of its neighbours, which undoes most crossings. */
function untangle(layers, links) {
  const steps = links.flatMap(({ nodes }) => nodes.slice(1).map((to, i) => [nodes[i], to]));
  const sortBy = (layer, fixed) => {
    const pull = (node) => {
      const neighbours = steps.filter((step) => step.includes(node)).flat();
      const places = neighbours.map((other) => fixed.indexOf(other)).filter((place) => place >= 0);
      return places.reduce((sum, place) => sum + place, 0) / (places.length || 1);
    };
    layer.sort((a, b) => pull(a) - pull(b));
  };
  for (let sweep = 0; sweep < ORDERING_SWEEPS; sweep++) {
    for (let i = layers.length - 2; i > 0; i--) sortBy(layers[i], layers[i + 1]);
    for (let i = 1; i < layers.length - 1; i++) sortBy(layers[i], layers[i - 1]);
  }
}
