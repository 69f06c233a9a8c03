// The plan, the two sections and the one along a drawn line. They draw only the cells in view, and follow the plan's zoom.
const MOST_IN_SLICE = 90_000;

// The plan's view, down to about its width: what lies far below a small area would leave no room for the rest.
// It still reaches under the plan, at the `level` where that was zoomed.
// The deepest cells, like the padding, show only in a view that is wider than the core.
function boxUnder(model, { area: view, level }) {
  const [bottom, top] = ends(model.nodes[2]);
  const widest = Math.max(...view.map(([low, high], n) => (high - low) / (model.core[n][1] - model.core[n][0])));
  const [east, north, heights] = model.ground;
  const ground = heights[nearest(north, (view[1][0] + view[1][1]) / 2)][nearest(east, (view[0][0] + view[0][1]) / 2)];
  const [floor, depth] = [widest > 1.01 ? bottom : model.floor, Math.max(...view.map(([low, high]) => high - low)) / 2];
  const sky = Math.max(top, Math.min(model.stations?.top ?? top, top + (top - floor) / 4)) + (top - floor) / 50;
  return [...view, widest > 0.99 ? [floor, sky] : [Math.max(Math.min(ground, level ?? ground) - depth, floor), Math.min(ground + depth / 2, sky)]];
}

async function sliceTraces(pane, figure, cut, isPlan) {
  const [layer, colours, view] = [pane.layer(), pane.colouring(), figure.view];
  const { x, y, parts: [rows], detail, thickness } = await cut.cells(layer.cells, view, MOST_IN_SLICE);
  const shown = { view, most: MOST_IN_SLICE, isPlan, thickness, colours, sampled: pane.sampled.bind(pane), limit: pane.state.colours.range[1] };
  const model = pane.visible();
  const drawn = (await Promise.all(Object.entries(OVERLAYS).map(([key, [, draw]]) => (model[key] && draw?.(model, cut, shown)) || []))).flat();
  figure.detail = detail;
  figure.layout.shapes = drawn.filter(({ path }) => path);
  return [heatmap(x, y, rows, colours, layer.unit, { showscale: isPlan }), ...drawn.filter(({ path }) => !path)];
}

function drawPlan(parent, pane) {
  const { state } = pane;
  const labels = () => (state.line ?? []).map(([x, y], n) => ({ x, y, text: "AB"[n], showarrow: false, bgcolor: GUIDE, font: { color: "#000" } }));
  const figure = new Figure(parent, "Plan", toScale(AXES[0], AXES[1]), async (figure) => {
    Object.assign(figure, { view: state.area, title: `Plan at elevation ${+state.place[2].toFixed(1)} m` });
    figure.layout.annotations = labels();
    const traces = await sliceTraces(pane, figure, planeCut(2, state.place[2]), true);
    if (state.line) figure.layout.shapes.push(lineShape([state.line], GUIDE, 2));
    return traces;
  }, {
    size: "tall",
    crossing: () => state.place,
    onZoom: (area) => pane.zoomTo(area),
    onClick: (point) => pane.moveTo([...point, state.place[2]]),
    onReset: () => pane.zoomTo(state.area === pane.model.core ? pane.model.nodes.slice(0, 2).map(ends) : pane.model.core),
  });
  pane.on(["look", "area", "place-2", "line"], figure.redraw);
  pane.on(["place-0", "place-1"], () => figure.showCrossing());
  return figure;
}

// `current()` gives the section's title, its cut and its whole view. A click moves the other slices to `placeOf` its point.
function drawSection(parent, pane, across, topic, current, placeOf) {
  const crossing = () => [pane.state.place[AXES.indexOf(across)], pane.state.place[2]];
  const again = () => {
    figure.view = undefined;
    figure.redraw();
  };
  const figure = new Figure(parent, "Section", toScale(across, AXES[2]), (figure) => {
    const [title, cut, whole] = current(boxUnder(pane.model, pane.state));
    Object.assign(figure, { title, view: figure.view ?? whole });
    return sliceTraces(pane, figure, cut, false);
  }, { size: "low", crossing, onClick: (point) => pane.moveTo(placeOf(point)), onReset: again });
  pane.on(["look", topic], topic === "line" ? again : figure.redraw);
  pane.on(["area"], again);
  pane.on(["place-2", `place-${AXES.indexOf(across)}`], () => figure.showCrossing());
}

function drawAxisSection(parent, pane, normal) {
  const [{ state }, across] = [pane, 1 - normal];
  const title = () => `${normal ? "West to east at northing" : "South to north at easting"} ${+state.place[normal].toFixed(1)} m`;
  return drawSection(parent, pane, AXES[across], `place-${normal}`, (box) => [title(), planeCut(normal, state.place[normal]), [box[across], box[2]]],
    ([along, up]) => state.place.with(across, along).with(2, up));
}

function drawLineSection(parent, pane) {
  const { state } = pane;
  const current = (box) => ["Along the line, from A to B", lineCut(state.line), [[0, lengthOf(state.line)], box[2]]];
  const placeOf = ([along, up]) => [...[0, 1].map((n) => state.line[0][n] + ((state.line[1][n] - state.line[0][n]) * along) / lengthOf(state.line)), up];
  drawSection(parent, pane, "Distance from A (m)", "line", current, placeOf);
}
