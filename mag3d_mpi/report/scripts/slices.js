// The plan, the two sections and the one along a drawn line. They draw only the cells in view, and follow the plan's zoom.
const MOST_IN_SLICE = 90_000;
const GUIDE = "#ffb000";

// The plan's view, down to about its width: what lies far below a small area would leave no room for the rest.
function boxUnder(model, view) {
  const [bottom, top] = ends(model.nodes[2]);
  const whole = view.every(([low, high], n) => high - low >= 0.99 * (model.core[n][1] - model.core[n][0]));
  const [east, north, heights] = model.ground;
  const ground = heights[nearest(north, (view[1][0] + view[1][1]) / 2)][nearest(east, (view[0][0] + view[0][1]) / 2)];
  const depth = Math.max(...view.map(([low, high]) => high - low)) / 2;
  const sky = Math.max(top, Math.min(model.stations?.top ?? top, top + (top - bottom) / 4)) + (top - bottom) / 50;
  return [...view, whole ? [bottom, sky] : [Math.max(ground - depth, bottom), Math.min(ground + depth / 2, sky)]];
}

async function sliceTraces(pane, figure, cut, guides, isPlan) {
  const [layer, colours, view] = [pane.layer(), pane.colouring(), figure.view];
  const { x, y, parts: [rows], detail, thickness } = await cut.cells(layer.cells, view, MOST_IN_SLICE);
  const shown = { view, most: MOST_IN_SLICE, isPlan, thickness, colours, sampled: pane.sampled.bind(pane), limit: pane.state.colours.range[1] };
  const model = pane.visible();
  const drawn = (await Promise.all(Object.entries(OVERLAYS).map(([key, [, draw]]) => (model[key] && draw?.(model, cut, shown)) || []))).flat();
  figure.detail = detail;
  figure.layout.shapes = [...drawn.filter(({ path }) => path), ...guides()];
  return [heatmap(x, y, rows, colours, layer.unit, { showscale: isPlan }), ...drawn.filter(({ path }) => !path)];
}

// The lines where the other slices cross this one, through a point on it. Either coordinate may be missing.
const crossLines = ([x, y]) => [
  { x0: x, x1: x, yref: "y domain", y0: 0, y1: 1, visible: x !== undefined },
  { y0: y, y1: y, xref: "x domain", x0: 0, x1: 1 },
].map((line) => ({ type: "line", name: "guide", line: { color: GUIDE, width: 1, dash: "dot" }, ...line }));

// Moving one slice must not cost a new drawing of the others.
const guideMover = (figure, guides) => queued(() => figure.element.data &&
  Plotly.relayout(figure.element, { shapes: [...figure.layout.shapes.filter(({ name }) => name !== "guide"), ...guides()] }));

function drawPlan(parent, pane) {
  const { state } = pane;
  const guides = () => [...crossLines(state.place), ...(state.line ? [{ ...lineShape([state.line], GUIDE, 2), name: "guide" }] : [])];
  const labels = () => (state.line ?? []).map(([x, y], n) => ({ x, y, text: "AB"[n], showarrow: false, bgcolor: GUIDE, font: { color: "#000" } }));
  const figure = new Figure(parent, "Plan", toScale(AXES[0], AXES[1]), (figure) => {
    Object.assign(figure, { view: state.area, title: `Plan at elevation ${figures(state.place[2], 7)} m` });
    figure.layout.annotations = labels();
    return sliceTraces(pane, figure, planeCut(2, state.place[2]), guides, true);
  }, {
    size: "tall",
    onZoom: (area) => pane.zoomTo(area),
    onClick: (point) => pane.moveTo([...point, state.place[2]]),
    onReset: () => pane.zoomTo(state.area === pane.model.core ? pane.model.nodes.slice(0, 2).map(ends) : pane.model.core),
  });
  pane.on(["look", "area", "place-2", "line"], figure.redraw);
  pane.on(["place-0", "place-1"], guideMover(figure, guides));
  return figure;
}

// `current()` gives the section's title, its cut and its whole view. A click moves the other slices to `placeOf` its point.
function drawSection(parent, pane, across, topic, current, placeOf) {
  const guides = () => crossLines([pane.state.place[AXES.indexOf(across)], pane.state.place[2]]);
  const again = () => {
    figure.view = undefined;
    figure.redraw();
  };
  const figure = new Figure(parent, "Section", toScale(across, AXES[2]), (figure) => {
    const [title, cut, whole] = current(boxUnder(pane.model, pane.state.area));
    Object.assign(figure, { title, view: figure.view ?? whole });
    return sliceTraces(pane, figure, cut, guides, false);
  }, { size: "low", onClick: (point) => pane.moveTo(placeOf(point)), onReset: again });
  pane.on(["look", topic], topic === "line" ? again : figure.redraw);
  pane.on(["area"], again);
  pane.on(["place-2", `place-${AXES.indexOf(across)}`], guideMover(figure, guides));
}

function drawAxisSection(parent, pane, normal) {
  const [{ state }, across] = [pane, 1 - normal];
  const title = () => `${normal ? "West to east at northing" : "South to north at easting"} ${figures(state.place[normal], 9)} m`;
  return drawSection(parent, pane, AXES[across], `place-${normal}`, (box) => [title(), planeCut(normal, state.place[normal]), [box[across], box[2]]],
    ([along, up]) => state.place.with(across, along).with(2, up));
}

function drawLineSection(parent, pane) {
  const { state } = pane;
  const current = (box) => ["Along the line, from A to B", lineCut(state.line), [[0, lengthOf(state.line)], box[2]]];
  const placeOf = ([along, up]) => [...[0, 1].map((n) => state.line[0][n] + ((state.line[1][n] - state.line[0][n]) * along) / lengthOf(state.line)), up];
  drawSection(parent, pane, "Distance from A (m)", "line", current, placeOf);
}
