// The Mesh step: the core and the padding over the data and the terrain, and what the job will cost.
const MOST_MESH_LINES = 90; // across a view; more would hide what is under them

// The lines between cells. Of a core with too many to see, only those of the padding are drawn.
function meshShapes([across, up], core, view) {
  const seen = (nodes, n) => nodes.filter((node) => node >= view[n][0] && node <= view[n][1]);
  const legible = (nodes, n) => (seen(nodes, n).length > MOST_MESH_LINES ? seen(nodes, n).filter((node) => node < core[n][0] || node > core[n][1]) : seen(nodes, n));
  const lines = [...legible(across, 0).map((x) => ends(up).map((y) => [x, y])), ...legible(up, 1).map((y) => ends(across).map((x) => [x, y]))];
  return [lineShape(lines, "rgba(30,40,55,0.28)", 0.7), boxShape(core, LINES[1], 2)];
}

function drawMesh(parent, { mesh: { nodes, core, ground: [east, north, heights], stations }, maps }) {
  const whole = nodes.map(ends);
  const zoomable = (view) => (figure) => Object.assign(figure, { view: figure.view ?? view, onReset: () => figure.redraw((figure.view = view)) });
  if (maps.length) {
    const state = {};
    const map = { ...maps[0], extent: whole.slice(0, 2) };
    drawMap(parent, map, state, { only: (layer) => layer === map.layers[0], shapes: () => meshShapes(nodes, core, state.view) });
  }
  const panels = parent.querySelector(".panels") ?? child(parent, "div", { className: "panels" });
  const extremes = ends(heights.flat().sort((a, b) => a - b));
  const colours = colouring({ range: extremes[0] < extremes[1] ? extremes : [extremes[0] - 1, extremes[0] + 1], palette: "Terrain" }, extremes, "elevation (m)");
  new Figure(panels, "Terrain, as the cells have it", toScale(AXES[0], AXES[1]), (figure) => {
    figure.layout.shapes = meshShapes(nodes, core, zoomable(whole.slice(0, 2))(figure).view);
    return [heatmap(east, north, heights, colours, "m")];
  });
  for (const n of [0, 1]) {
    const along = [east, north][n];
    const middle = Math.floor([north, east][n].length / 2);
    const surface = along.map((_, m) => (n ? heights[m][middle] : heights[middle][m]));
    const at = [north, east][n][middle];
    const slab = (whole[1 - n][1] - whole[1 - n][0]) / 30;
    const near = (stations?.places ?? []).filter((place) => Math.abs(place[1 - n] - at) < slab);
    const top = Math.max(whole[2][1], stations?.top ?? -Infinity) + (whole[2][1] - whole[2][0]) / 30;
    new Figure(panels, `${n ? "South to north at easting" : "West to east at northing"} ${at.toFixed(0)} m`, { ...toScale(AXES[n], AXES[2]), plot_bgcolor: "#fff" }, (figure) => {
      figure.layout.shapes = meshShapes([nodes[n], nodes[2]], [core[n], whole[2]], zoomable([whole[n], [whole[2][0], top]])(figure).view);
      const outline = { x: [whole[n][0], whole[n][0], ...along, whole[n][1], whole[n][1]], y: [whole[2][0], surface[0], ...surface, surface.at(-1), whole[2][0]] };
      return [
        { ...outline, mode: "lines", fill: "toself", fillcolor: "#eee6cf", line: { color: "#9a7658", width: 1, shape: "hvh" }, hoverinfo: "skip" },
        { x: near.map((place) => place[n]), y: near.map((place) => place[2]), mode: "markers", marker: { size: 3, color: LINES[0] }, name: "stations" },
      ];
    }, { size: "low" });
  }
  parent.append(note("The orange box is the core, and the wider cells around it are padding. Blue dots are the stations near each section. Drag to zoom."));
}

function meshSummary({ nodes, core }) {
  const widths = nodes.map((along) => along.slice(1).map((node, n) => Math.abs(node - along[n])));
  const counts = widths.map(({ length }) => length);
  return summaryOf([
    ["Cells", `${counts.join(" × ")} = ${counts.reduce((a, b) => a * b).toLocaleString("en")}`],
    ["Core cells", `${widths.map((along) => figures(Math.min(...along), 4)).join(" × ")} m`],
    ["Core", `${core.map(([low, high]) => figures(high - low, 5)).join(" × ")} m`],
    ["Padding", `${figures(core[0][0] - nodes[0][0], 4)} m`],
    ["Top", `${figures(nodes[2][0], 6)} m`],
    ["Depth", `${figures(nodes[2][0] - nodes[2].at(-1), 4)} m`],
  ]);
}

async function mesh(page) {
  const columns = child(page, "div", { className: "columns" });
  const [left, right] = [child(columns, "div"), child(columns, "div")];
  const form = initForm(() => {});
  form.add(card(left, "Cells"), { cell: "Width", layer: "Thickness", depth: "Depth", top: "Top", engine: "Engine", vector: "Vector inversion" });
  withInputs(card(right), (parent, scene) => {
    if (!scene.mesh) return parent.append(make("p", { className: "waiting" }, "This folder has no mesh."));
    parent.append(meshSummary(scene.mesh));
    drawMesh(parent, scene);
  });
  const cost = card(right, "Time and memory foretold");
  const foretold = child(cost, "dl", { className: "costs", id: "forecast" });
  onChangeOf(() => job.status.made?.time, () => {
    const { duration, memory, engine } = job.status.made ?? {};
    foretold.replaceChildren(...(duration ? summaryOf([["Time on this machine", `about ${duration}`], ["Memory", memory], ["Engine", engine]]).children : []));
  });
  right.prepend(cost);
  const more = folded(cost, job.status.made ? "On other numbers of ranks" : "From the control files", "", false);
  commandForm(more, "plan", "Foretell", (plan) => plan.add(more, { ranks: "Ranks" }), { logOpen: true });
  await initAction(left, form, "invert");
}
