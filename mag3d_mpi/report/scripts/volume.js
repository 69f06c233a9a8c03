// The isosurface, of the core or of the part that the plan shows.
const MOST_IN_ISOSURFACE = 120_000;
const MOST_VECTOR_CELLS = 30_000;
const MOST_CONES = 600;

// WebGL works in float32, so the scene is drawn about the core's corner and its ticks are relabelled.
function sceneAxis(n, origin, low, high) {
  const rough = (high - low) / 4;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const ticks = [];
  for (let tick = Math.ceil(low / step) * step; tick <= high; tick += step) ticks.push(+tick.toPrecision(12));
  return { title: { text: AXES[n] }, range: [low - origin, high - origin], tickvals: ticks.map((tick) => tick - origin), ticktext: ticks.map(String) };
}

function cones(vectors, origin, cutOff) {
  const places = vectors.nodes.map(centres);
  let strong = [];
  places[1].forEach((y, j) => places[0].forEach((x, i) => places[2].forEach((z, k) => {
    const [u, v, w] = vectors.parts.map((part) => part[cellIndex(vectors.nodes, [i, j, k])]);
    if (Math.hypot(u, v, w) >= cutOff) strong.push([x - origin[0], y - origin[1], z - origin[2], u, v, -w]);
  })));
  strong = strong.filter((_, n) => n % Math.ceil(strong.length / MOST_CONES) === 0);
  const [x, y, z, u, v, w] = [0, 1, 2, 3, 4, 5].map((n) => strong.map((row) => row[n]));
  return { type: "cone", x, y, z, u, v, w, sizemode: "scaled", sizeref: 1.2, anchor: "center", colorscale: scale(["#ff5a3c", "#ff5a3c"]), showscale: false, hoverinfo: "skip" };
}

// A border of zeros closes the bodies that reach the sides.
function isosurfacePoints({ nodes, parts: [values] }, origin) {
  const places = nodes.map((along, n) => [along[0], ...centres(along), along.at(-1)].map((place) => place - origin[n]));
  const points = { x: [], y: [], z: [], value: [] };
  for (let k = places[2].length - 1; k >= 0; k--) {
    places[1].forEach((y, j) => places[0].forEach((x, i) => {
      const inside = [i, j, k].every((index, n) => index > 0 && index < nodes[n].length);
      points.x.push(x), points.y.push(y), points.z.push(places[2][k]);
      points.value.push((inside && values[cellIndex(nodes, [i - 1, j - 1, k - 1])]) || 0);
    }));
  }
  return points;
}

function groundSurface([east, north, heights], origin) {
  return {
    type: "surface", x: east.map((x) => x - origin[0]), y: north.map((y) => y - origin[1]),
    z: heights.map((row) => row.map((z) => z - origin[2])), opacity: 0.3, showscale: false,
    colorscale: scale(["#8c7a5b", "#d9cfb4"]), hoverinfo: "skip",
  };
}

function sceneOf(nodes, origin) {
  const limits = nodes.map(ends);
  const sides = limits.map(([low, high]) => high - low);
  const [x, y, z] = sides.map((side) => (1.6 * side) / Math.max(...sides));
  const [xaxis, yaxis, zaxis] = limits.map((ends, n) => sceneAxis(n, origin[n], ...ends));
  return { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z }, camera: { eye: { x: 1, y: -2.1 - z, z: 0.9 + z / 3 }, center: { x: 0, y: 0, z: -0.2 } } };
}

function drawVolume(model, planBox) {
  let shown;
  const cutOff = (step) => ((shown?.peak ?? 0) * (step + 1)) / 50;

  async function load() {
    const [box, cells] = [planBox(), model.cells];
    const grid = await gridWithin(cells, box, MOST_IN_ISOSURFACE);
    const origin = grid.nodes.map((along) => along[0]);
    const points = isosurfacePoints(grid, origin);
    const peak = Math.min(points.value.reduce((a, b) => Math.max(a, b)), model.isShare ? 1 : model.range[1]) || 1;
    shown = { cells, origin, points, peak, vectors: model.vectors && (await gridWithin(model.vectors, box, MOST_VECTOR_CELLS)) };
    element.layout.title.subtitle = { text: detail(grid.merged) };
    Object.assign(element.layout, { scene: sceneOf(grid.nodes, origin), uirevision: String(box) });
    cut.show(cut.step());
  }

  async function traces() {
    while (shown?.cells !== model.cells) await load();
    const { origin, points, peak, vectors } = shown;
    const level = cutOff(cut.step());
    const isosurface = {
      type: "isosurface", ...points, isomin: level, isomax: level * 1.0001, surface: { count: 1 },
      caps: { x: { show: false }, y: { show: false }, z: { show: false } }, flatshading: false,
      cmin: (model.range[0] * peak) / model.range[1], cmax: peak, colorscale: model.isShare ? SHARES : modelColours(model), showscale: false,
      opacity: model.vectors || model.drilling ? 0.35 : 1, hoverinfo: "skip",
      lighting: { ambient: 0.55, diffuse: 0.8, specular: 0.1, facenormalsepsilon: 0, vertexnormalsepsilon: 0 },
    };
    const holes = model.drilling ? holesInScene(model, origin, model.isShare ? model.range[1] : peak) : [];
    return [isosurface, groundSurface(model.ground, origin), ...holes, ...(vectors ? [cones(vectors, origin, level)] : [])];
  }

  const panel = document.getElementById("volume");
  const layout = { margin: { l: 0, r: 0, t: 50, b: 0 } };
  const element = plot(panel, "Isosurface under the topography; drag to rotate", traces, layout, "plot tall");
  const redraw = queued(async () => Plotly.react(element, await traces(), element.layout));
  const cut = slider(panel, "Cut-off", "cut-off", 49, 19, (step) => `${cutOff(step).toPrecision(3)}${model.isShare ? "" : " SI"}`, redraw);
  // An isosurface takes too long to redraw at every zoom of the plan.
  const onclick = () => {
    shown = undefined;
    redraw();
  };
  model.redraws.push(() => shown?.cells === model.cells || redraw());
  child(panel, "button", { id: "follow-plan", textContent: "Show the area that the plan shows", onclick });
}
