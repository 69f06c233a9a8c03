// Data maps, drawn from the stations for each view: a pixel shows its nearest station. They zoom together.
const MAP_PIXELS = 280;
const MOST_STATIONS_MARKED = 3000;
const STRETCH = { below: 15, above: 15, perDecade: 10 }; // steps of the colours' range about its first

// `state` keeps the view and the stretch. `shapes()` gives what else to draw on each. Returns the figures.
function drawMap(parent, map, state = {}, { only = () => true, shapes = () => [], onClick } = {}) {
  if (String(state.extent) !== String(map.extent)) Object.assign(state, { extent: map.extent, view: map.extent, step: STRETCH.below });
  let raster;
  const rasterIn = async (view) => {
    const pixel = Math.max(...view.map(([low, high]) => high - low)) / MAP_PIXELS;
    const [x, y] = view.map(([low, high]) => Array.from({ length: Math.max(Math.ceil((high - low) / pixel), 2) }, (_, n) => low + (n + 0.5) * pixel));
    return { x, y, ...(await rasterOf(map, x, y, MOST_STATIONS_MARKED)) };
  };
  const redraw = () => drawn.forEach((figure) => figure.redraw());
  const zoomTo = (view) => {
    [state.view, raster] = [view, undefined];
    redraw();
  };
  const factor = (step) => 10 ** ((step - STRETCH.below) / STRETCH.perDecade);
  const panels = child(parent, "div", { className: "panels" });
  const titleOf = ({ title, unit }) => (unit === "m" ? title : `${title}, ${map.component}`);
  const drawn = map.layers.flatMap((layer, number) => !only(layer) ? [] : new Figure(panels, titleOf(layer), toScale(AXES[0], AXES[1]), async (figure) => {
    const view = (figure.view = state.view);
    const { x, y, layers, stations } = await (raster ??= rasterIn(view));
    const range = layer.range[0] === -layer.range[1] ? layer.range.map((limit) => limit * (layer.isField ? factor(state.step) : 1)) : layer.range;
    const colours = colouring({ range, palette: usualPalette(range) }, layer.extremes, layer.unit);
    figure.detail = layer.note;
    figure.layout.shapes = [{ ...dotShape(stations, view, colours.ink), opacity: 0.5 }, ...shapes()];
    return [heatmap(x, y, table(y.length, x.length, (row, column) => layers[number][row * x.length + column]), colours, layer.unit)];
  }, { onZoom: zoomTo, onReset: () => zoomTo(map.extent), onClick }));
  const field = map.layers.find((layer) => layer.isField && only(layer));
  if (field) {
    slider(child(parent, "div", { className: "controls" }), "Colours up to", "", STRETCH.below + STRETCH.above + 1, state.step,
      (step) => `${figures(field.range[1] * factor(step))} ${field.unit}`, (step) => redraw((state.step = step)));
  }
  return drawn;
}
