// What is drawn over a slice. Each takes the model, the cut, and what the slice shows, and gives traces and shapes.
const MOST_ARROWS_IN_SLICE = 300;
const GEOLOGY = { wireframe: "#00d0ff", truth: "#ff3fa4", arrow: "#ff5a3c" };

async function veil({ fade }, cut, { view, most }) {
  const { x, y, parts: [z] } = await cut.cells(fade, view, most);
  const colorscale = scale(["rgba(255,255,255,0)", "rgba(255,255,255,1)"]);
  return [{ type: "heatmap", x, y, z, zmin: 0, zmax: 1, colorscale, showscale: false, hoverinfo: "skip" }];
}

// The edges between the true model's bodies and their host.
async function trueOutline({ truth }, cut, { view, most }) {
  const { x, y, parts: [values] } = await cut.cells(truth.cells, view, most);
  const inside = (row, column) => values[row]?.[column] > truth.level;
  const lines = [];
  y.forEach((up, row) => x.forEach((across, column) => {
    if (inside(row, column) !== inside(row, column - 1)) lines.push([[across, up], [across, y[row + 1]]]);
    if (inside(row, column) !== inside(row - 1, column)) lines.push([[across, up], [x[column + 1], up]]);
  }));
  return [lineShape(lines, GEOLOGY.truth, 1.5)];
}

// A vector's third part is down.
async function arrows({ vectors }, cut, { view, limit }) {
  const { x, y, parts } = await cut.cells(vectors, view, MOST_ARROWS_IN_SLICE);
  const size = (0.9 * (view[0][1] - view[0][0])) / Math.max(Math.min(x.length - 1, 20), 12);
  const lines = centres(x).flatMap((a, column) => centres(y).flatMap((b, row) => {
    const vector = parts.map((part, n) => (part[row][column] * (n === 2 ? -1 : 1)) / limit);
    const length = Math.hypot(...vector);
    if (!(length > 0.15)) return [];
    const [u, v] = cut.turned(vector).map((part) => (size * part) / Math.max(Math.sqrt(length), length) / 2);
    const barb = (side) => [a + 0.3 * u - 0.35 * side * v, b + 0.3 * v + 0.35 * side * u];
    return [[[a - u, b - v], [a + u, b + v]], [barb(1), [a + u, b + v], barb(-1)]];
  }));
  return [lineShape(lines, GEOLOGY.arrow, 1.5)];
}

// All of them on a plan; on a section those near it.
function stationsOnSlice({ stations }, cut, { view, isPlan, thickness, colours }) {
  const near = stations.places.map(cut.onto).filter(([, , away]) => isPlan || Math.abs(away) <= thickness);
  return [{ ...dotShape(near, view, isPlan ? colours.ink : "#222"), opacity: isPlan ? 0.55 : 1 }];
}

// Every hole is projected onto the slice, and the samples in it or beside it are coloured as the model is.
function holesOnSlice({ drilling: { paths, places, marks } }, cut, { isPlan, thickness, sampled }) {
  const near = places.map((place, n) => [...cut.onto(place), marks.logged[n]]).filter(([, , away]) => Math.abs(away) <= (isPlan ? 0.5 : 1.5) * thickness);
  const [x, y, , logged] = [0, 1, 2, 3].map((n) => near.map((sample) => sample[n]));
  const marker = { ...sampled(logged), size: 8, line: { color: "#fff", width: 1 } };
  const samples = { type: "scatter", mode: "markers", x, y, customdata: logged, marker, hovertemplate: "logged: %{customdata:.3~g} SI<extra></extra>" };
  return [{ ...lineShape(paths.map((path) => path.map(cut.onto)), "#aaa"), layer: "between" }, samples];
}

// Where each triangle crosses the slice.
function wireframesOnSlice({ wireframes }, cut) {
  const lines = wireframes.flatMap(({ vertices, triangles }) => {
    const placed = vertices.map(cut.onto);
    return triangles.filter(([a, b, c]) => placed[a][2] > 0 !== placed[b][2] > 0 || placed[a][2] > 0 !== placed[c][2] > 0).map((corners) =>
      corners.flatMap((corner, n) => {
        const [from, to] = [placed[corner], placed[corners[(n + 1) % 3]]];
        return from[2] > 0 === to[2] > 0 ? [] : [[0, 1].map((m) => from[m] + ((to[m] - from[m]) * from[2]) / (from[2] - to[2]))];
      }));
  });
  return [lineShape(lines, GEOLOGY.wireframe, 1.5)];
}

// By the key under which a model holds each, in the order of drawing.
const OVERLAYS = {
  fade: ["Fade what the data don't see", veil],
  stations: ["Stations", stationsOnSlice],
  truth: ["True bodies", trueOutline],
  wireframes: ["Wireframes", wireframesOnSlice],
  vectors: ["Vectors", arrows],
  drilling: ["Holes", holesOnSlice],
  ground: ["Terrain"],
};
