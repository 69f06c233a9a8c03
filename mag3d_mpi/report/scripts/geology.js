// Drill holes and the appraisal: what they add to the slices and the 3-D view, and the logs' own figures.
const SHARES = scale(["#f7f4f9", "#c994c7", "#df65b0", "#ce1256", "#67001f"]);
const SAMPLED = { recovered: ["inversion", LINES[1]], mean: ["appraisal's mean", LINES[0]] };
const asText = (text) => text.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt()};`); // Plotly reads tags in its titles
const along = (paths, n, origin = 0) => paths.flatMap((path) => [...path.map((place) => place[n] - origin), null]);

// Every hole is projected onto the slice, and the samples in it or beside it are coloured as the model is.
function holesOnSlice(model, [, normal, across, up], place, range) {
  const { paths, places, marks } = model.drilling;
  const [nodes, beside] = [model.cells.nodes[normal], normal === 2 ? 0 : 1];
  const layer = nearest(centres(nodes), place);
  const [low, high] = ends(nodes.slice(Math.max(layer - beside, 0), layer + 2 + beside));
  const near = places.map((_, n) => n).filter((n) => places[n][normal] >= low && places[n][normal] <= high);
  const path = { type: "scatter", mode: "lines", x: along(paths, across), y: along(paths, up), line: { color: "#aaa", width: 1 }, hoverinfo: "skip" };
  const marker = { color: near.map((n) => marks.logged[n]), cmin: range[0], cmax: range[1], colorscale: modelColours(model), size: 8, line: { color: "#fff", width: 1 } };
  const [x, y] = [across, up].map((axis) => near.map((n) => places[n][axis]));
  return [path, { type: "scatter", mode: "markers", x, y, marker, hovertemplate: "logged: %{marker.color:.3~g} SI<extra></extra>" }];
}

function holesInScene(model, origin, peak) {
  const { paths, places, marks } = model.drilling;
  const marker = { color: marks.logged, cmin: (model.range[0] * peak) / model.range[1], cmax: peak, colorscale: modelColours(model), size: 3 };
  return [[paths, { mode: "lines", line: { color: "#444", width: 3 } }], [[places], { mode: "markers", marker }]].map(([points, look]) => {
    const [x, y, z] = origin.map((from, n) => along(points, n, from).slice(0, -1));
    return { type: "scatter3d", x, y, z, hoverinfo: "skip", showlegend: false, ...look };
  });
}

const veil = (x, y, z) => ({
  type: "heatmap", x, y, z, zmin: 0, zmax: 1, colorscale: scale(["rgba(255,255,255,0)", "rgba(255,255,255,1)"]), showscale: false, hoverinfo: "skip",
});

// Sets what `model` shows, then calls each of its `redraws`.
function drawChoices(model) {
  const panel = document.getElementById("choices");
  Object.assign(model.layers[0], { cells: model.cells, vectors: model.vectors });
  const choose = child(child(panel, "label", { textContent: "Show" }), "select", { id: "layer" });
  for (const { title } of model.layers) child(choose, "option", { textContent: title });
  const redraw = () => model.redraws.forEach((draw) => draw());
  choose.onchange = () => {
    const { cells, isShare, vectors } = model.layers[choose.selectedIndex];
    Object.assign(model, { cells, isShare, vectors });
    redraw();
  };
  if (!model.fade) return;
  const label = child(panel, "label", { textContent: "Fade what the data don't see" });
  model.faded = true;
  child(label, "input", { id: "fade", type: "checkbox", checked: true }).onchange = ({ target }) => {
    model.faded = target.checked;
    redraw();
  };
}

function drawLogs({ logs, marks }) {
  const panel = document.getElementById("logs");
  const common = { legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, showlegend: true, margin: { l: 60, r: 15, t: 90, b: 50 } };
  const known = Object.keys(SAMPLED).filter((curve) => marks[curve]);
  for (const { name, axis: down, along: y, curves } of logs) {
    const line = (x, more) => ({ x, y, mode: "lines", ...more });
    const range = curves.low ? [
      line(curves.low, { line: { width: 0 }, showlegend: false, name: "low" }),
      line(curves.high, { line: { width: 0 }, fill: "tonextx", fillcolor: "rgba(0,114,178,0.18)", name: "range" }),
    ] : [];
    const logged = line(curves.logged, { mode: "markers", marker: { color: "#1d2530", size: 4 }, name: "logged" });
    const models = known.map((curve) => line(curves[curve], { line: { color: SAMPLED[curve][1] }, name: SAMPLED[curve][0] }));
    const yaxis = axis(down, { autorange: down === AXES[2] || "reversed" });
    plot(panel, asText(name), [...range, logged, ...models], { xaxis: axis("susceptibility (SI)"), yaxis, ...common });
  }
  if (!known.length) return;
  const most = marks.logged.reduce((a, b) => Math.max(a, b));
  const points = known.map((curve) => ({ x: marks.logged, y: marks[curve], mode: "markers", marker: { color: SAMPLED[curve][1], size: 6, opacity: 0.7 }, name: SAMPLED[curve][0] }));
  const equal = { x: [0, most], y: [0, most], mode: "lines", line: { color: "#999", dash: "dot" }, showlegend: false, hoverinfo: "skip" };
  plot(panel, "Every sampled cell", [equal, ...points], { xaxis: axis("logged (SI)"), yaxis: axis("recovered (SI)"), ...common });
}
