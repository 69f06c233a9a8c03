// The plan and the two sections, which draw only the cells in view. The sections follow the plan's zoom.
const MOST_IN_SLICE = 90_000;
const MOST_ARROWS_IN_SLICE = 300;
const COLOUR_STEPS = { below: 30, above: 10, perDecade: 10 }; // about the first scale
const SLICES = [["Plan", 2, 0, 1], ["West-east section", 1, 0, 2], ["South-north section", 0, 1, 2]];

// Arrows for the vectors in one slice, as line segments. Down becomes negative elevation.
async function arrows(vectors, box, across, up, limit) {
  const { nodes, parts } = await gridWithin(vectors, box, MOST_ARROWS_IN_SLICE);
  const [x, y] = [[], []];
  const size = (0.9 * (box[across][1] - box[across][0])) / Math.min(nodes[across].length - 1, 20);
  const cell = [0, 0, 0];
  centres(nodes[across]).forEach((a, column) => centres(nodes[up]).forEach((b, row) => {
    [cell[across], cell[up]] = [column, row];
    const vector = parts.map((part, n) => (part[cellIndex(nodes, cell)] * (n === 2 ? -1 : 1)) / limit);
    const length = Math.hypot(...vector);
    if (!(length > 0.15)) return;
    const [u, v] = [vector[across], vector[up]].map((part) => (size * part) / Math.max(Math.sqrt(length), length) / 2);
    x.push(a - u, a + u, a + 0.3 * u - 0.35 * v, null, a + u, a + 0.3 * u + 0.35 * v, null);
    y.push(b - v, b + v, b + 0.3 * v + 0.35 * u, null, b + v, b + 0.3 * v - 0.35 * u, null);
  }));
  return { type: "scatter", mode: "lines", x, y, line: { color: "#ff5a3c", width: 1.5 }, hoverinfo: "skip" };
}

async function sliceTraces(model, element, slice, place, range) {
  const [, normal, across, up] = slice;
  const box = [];
  [box[across], box[up]] = inView(element);
  box[normal] = [place, place];
  const whole = model.cells.nodes.map(ends).with(normal, box[normal]);
  const fits = (model.cells.nodes[across].length - 1) * (model.cells.nodes[up].length - 1) <= MOST_IN_SLICE;
  const { nodes, parts: [values], merged } = await gridWithin(model.cells, fits ? whole : box, MOST_IN_SLICE);
  const cell = [0, 0, 0];
  const rows = (values) => table(nodes[up].length - 1, nodes[across].length - 1, (row, column) => {
    cell[up] = row;
    cell[across] = column;
    return values[cellIndex(nodes, cell)];
  });
  element.layout.title.subtitle = { text: detail(merged) };
  const heatmap = {
    type: "heatmap", x: nodes[across], y: nodes[up], z: rows(values), zmin: range[0], zmax: range[1], showscale: normal === 2,
    colorscale: modelColours(model), colorbar: colourBar(model.quantity), hoverongaps: false,
    hovertemplate: "%{x:.0f}, %{y:.0f}: %{z:.4~g} SI<extra></extra>",
  };
  if (model.isShare) {
    const hovertemplate = "%{x:.0f}, %{y:.0f}: %{z:.0%}<extra></extra>";
    Object.assign(heatmap, { zmin: 0, zmax: 1, colorscale: SHARES, colorbar: colourBar("share of the models"), hovertemplate });
  }
  const traces = [heatmap];
  if (model.faded) traces.push(veil(nodes[across], nodes[up], rows((await gridWithin(model.fade, fits ? whole : box, MOST_IN_SLICE)).parts[0])));
  if (model.vectors) traces.push(await arrows(model.vectors, box, across, up, range[1]));
  return model.drilling ? [...traces, ...holesOnSlice(model, slice, place, range)] : traces;
}

// The plan's view, down to about its width: what lies far below a small area would leave no room for the rest.
function boxUnder(model, view) {
  const [bottom, top] = ends(model.cells.nodes[2]);
  const whole = view.every(([low, high], n) => high - low >= 0.99 * (model.core[n][1] - model.core[n][0]));
  const [east, north, heights] = model.ground;
  const ground = heights[nearest(north, (view[1][0] + view[1][1]) / 2)][nearest(east, (view[0][0] + view[0][1]) / 2)];
  const depth = Math.max(...view.map(([low, high]) => high - low)) / 2;
  return [...view, whole ? [bottom, top] : [Math.max(ground - depth, bottom), Math.min(ground + depth / 2, top)]];
}

// Returns a function that gives the box which the plan shows.
function drawSlices(model) {
  const { nodes } = model.cells;
  const places = nodes.map(centres);
  const [sliders, elements, redraws] = [[], [], []]; // by the axis normal to the slice
  const place = (n) => places[n][sliders[n].step()];
  const colourRange = (step) => model.range.map((limit) => limit * 10 ** ((step - COLOUR_STEPS.below) / COLOUR_STEPS.perDecade));
  const guides = () => [
    { x0: place(0), x1: place(0), yref: "y domain", y0: 0, y1: 1 },
    { y0: place(1), y1: place(1), xref: "x domain", x0: 0, x1: 1 },
  ].map((guide) => ({ type: "line", line: { color: "#999", width: 1, dash: "dot" }, ...guide }));
  const moveGuides = queued(() => Plotly.relayout(elements[2], { shapes: guides() }));

  function cutAt(point) {
    for (const n of [0, 1]) {
      sliders[n].show(nearest(places[n], point[n]));
      redraws[n]();
    }
    moveGuides();
  }

  function followPlan() {
    const box = boxUnder(model, inView(elements[2]));
    for (const n of [0, 1]) setView(elements[n], [box[1 - n], box[2]]);
    redraws[2]();
    cutAt([0, 1].map((n) => (place(n) > box[n][0] && place(n) < box[n][1] ? place(n) : (box[n][0] + box[n][1]) / 2)));
  }

  const start = boxUnder(model, model.core);
  for (const slice of SLICES) {
    const [title, normal, across, up] = slice;
    const panel = child(document.getElementById("slices"), "div");
    const layout = {
      xaxis: zoomable(across, start[across], ends(nodes[across])),
      yaxis: zoomable(up, start[up], ends(nodes[up]), { scaleanchor: "x" }),
      showlegend: false,
    };
    const traces = () => {
      if (normal === 2) elements[2].layout.shapes = guides();
      return sliceTraces(model, elements[normal], slice, place(normal), colourRange(colours.step()));
    };
    redraws[normal] = queued(async () => Plotly.react(elements[normal], await traces(), elements[normal].layout));
    const onEvents = normal === 2
      ? { plotly_relayout: onZoom(followPlan), plotly_click: ({ points: [{ x, y }] }) => cutAt([x, y]) }
      : { plotly_relayout: onZoom(redraws[normal]) };
    onEvents.plotly_doubleclick = () => {
      const onCore = String(inView(elements[2]).flat().map(Math.round)) === String(model.core.flat().map(Math.round));
      setView(elements[2], onCore && normal === 2 ? nodes.map(ends) : model.core);
      followPlan();
    };
    elements[normal] = plot(panel, title, traces, layout, normal === 2 ? "plot tall" : "plot low", onEvents);
    sliders[normal] = slider(panel, AXES[normal].split(" ")[0], `slice-${normal}`, places[normal].length,
      nearest(places[normal], model.start[normal]), (step) => `${places[normal][step].toFixed(0)} m`, () => {
        redraws[normal]();
        if (normal < 2) moveGuides();
      });
  }
  const colours = slider(elements[2].parentElement, "Colours up to", "colours", COLOUR_STEPS.below + COLOUR_STEPS.above + 1, COLOUR_STEPS.below,
    (step) => `${colourRange(step)[1].toPrecision(3)} SI`, () => redraws.forEach((redraw) => redraw()));
  model.redraws.push(...redraws);
  return () => boxUnder(model, inView(elements[2]));
}
