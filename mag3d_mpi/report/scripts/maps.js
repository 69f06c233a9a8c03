// Data maps, drawn from the stations for each view: a pixel shows its nearest station. They zoom together.
const MAP_PIXELS = 240;
const MOST_STATIONS_MARKED = 3000;

// For each pixel the index of its nearest station within `reach`, or -1. Positions are in pixels.
// Each station claims the pixel it lies in, or the nearest on the border; sweeps then pass the claims to neighbours.
function nearestStations(x, y, columns, rows, reach) {
  const owners = new Int32Array(columns * rows).fill(-1);
  const squares = new Float64Array(columns * rows).fill(Infinity);
  const claim = (station, column, row) => {
    const square = (x[station] - column) ** 2 + (y[station] - row) ** 2;
    const pixel = row * columns + column;
    if (square < squares[pixel]) (squares[pixel] = square), (owners[pixel] = station);
  };
  for (let n = 0; n < x.length; n++) {
    claim(n, Math.min(Math.max(Math.round(x[n]), 0), columns - 1), Math.min(Math.max(Math.round(y[n]), 0), rows - 1));
  }
  for (const [right, up] of [[1, 1], [-1, -1], [-1, 1], [1, -1]]) {
    for (let j = 0, row = up > 0 ? 0 : rows - 1; j < rows; j++, row += up) {
      for (let i = 0, column = right > 0 ? 0 : columns - 1; i < columns; i++, column += right) {
        const pixel = row * columns + column;
        if (i && owners[pixel - right] >= 0) claim(owners[pixel - right], column, row);
        if (j && owners[pixel - up * columns] >= 0) claim(owners[pixel - up * columns], column, row);
      }
    }
  }
  return owners.map((station, pixel) => (squares[pixel] <= reach ** 2 ? station : -1));
}

function rasterOf(map, [east, north], view) {
  const pixel = Math.max(...view.map(([low, high]) => high - low)) / MAP_PIXELS;
  const [x, y] = view.map(([low, high]) => Array.from({ length: Math.max(Math.ceil((high - low) / pixel), 2) }, (_, n) => low + (n + 0.5) * pixel));
  const [left, bottom] = [x[0] - map.origin[0], y[0] - map.origin[1]];
  const [across, up] = [new Float32Array(east.length), new Float32Array(east.length)];
  const marks = [];
  for (let n = 0; n < east.length; n++) {
    across[n] = (east[n] - left) / pixel;
    up[n] = (north[n] - bottom) / pixel;
    if (marks.length <= MOST_STATIONS_MARKED && across[n] > -1 && across[n] < x.length && up[n] > -1 && up[n] < y.length) marks.push(n);
  }
  const owners = nearestStations(across, up, x.length, y.length, Math.max(map.reach / pixel, 1));
  const zoomed = view.some(([low, high], n) => high - low < 0.9 * (map.extent[n][1] - map.extent[n][0]));
  // One path draws far quicker than a marker for each station.
  const dots = zoomed && marks.length <= MOST_STATIONS_MARKED ? marks : [];
  const path = dots.map((n) => {
    const [a, b] = [map.origin[0] + east[n], map.origin[1] + north[n]];
    return `M${a},${b - pixel}L${a},${b + pixel}`;
  }).join("");
  return { x, y, owners, shapes: path ? [{ type: "path", path, line: { color: "#333", width: 1 } }] : [] };
}

function drawMap(map) {
  let [view, raster, columns] = [map.extent];
  const tracesOf = async ({ unit, limit }, number) => {
    columns ??= await Promise.all([...map.plan, ...map.layers.map(({ values }) => values)].map(wholeArray));
    const { x, y, owners, shapes } = (raster ??= rasterOf(map, columns, view));
    const values = columns[2 + number];
    elements[number].layout.shapes = shapes;
    return [{
      type: "heatmap", x, y, z: table(y.length, x.length, (row, column) => values[owners[row * x.length + column]] ?? NaN),
      zmin: -limit, zmax: limit, colorscale: DIVERGING, colorbar: colourBar(unit), hoverongaps: false,
      hovertemplate: "%{x:.0f}, %{y:.0f}: %{z:.5~g}<extra></extra>",
    }];
  };
  const redraw = queued(async () => {
    for (const [number, element] of elements.entries()) {
      await setView(element, view);
      await Plotly.react(element, await tracesOf(map.layers[number], number), element.layout);
    }
  });
  const zoomTo = (wanted) => {
    [view, raster] = [wanted, undefined];
    redraw();
  };
  const elements = map.layers.map((layer, number) => {
    const [xaxis, yaxis] = map.extent.map((whole, n) => zoomable(n, whole, whole, n ? { scaleanchor: "x" } : {}));
    const onEvents = { plotly_relayout: onZoom(() => zoomTo(inView(elements[number]))), plotly_doubleclick: () => zoomTo(map.extent) };
    const layout = { xaxis, yaxis, plot_bgcolor: "#e3e6ea" };
    return plot(document.getElementById("maps"), `${layer.title}, ${map.component}`, () => tracesOf(layer, number), layout, "plot", onEvents);
  });
}
