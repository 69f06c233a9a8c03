// The report's arrays, which tiles.py packs into the page. The app has the same three ways in, from its server:
// blockMeans, columnsOf and rasterOf.
const MOST_TILES_KEPT = 1024;
const TILES_AT_ONCE = 32;
const keptTiles = new Map();
let lastPause = 0;

// Unpacking never leaves the queue of promises, so without a pause the browser could neither paint nor take a click.
async function pause() {
  if (performance.now() - lastPause < 100) return;
  await new Promise((resume) => setTimeout(resume));
  lastPause = performance.now();
}

async function unpackTile(text, [rows, columns, layers], step) {
  const characters = atob(text);
  const deflated = new Uint8Array(characters.length);
  for (let n = 0; n < deflated.length; n++) deflated[n] = characters.charCodeAt(n);
  const size = rows * columns * layers;
  const bytes = new Uint8Array(5 * size);
  const { readable, writable } = new DecompressionStream("deflate");
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  writer.write(deflated);
  writer.close();
  for (let filled = 0; filled < bytes.length; ) {
    const { value } = await reader.read();
    bytes.set(value, filled);
    filled += value.length;
  }
  return valuesOf(bytes, columns, layers, step);
}

// Four planes of bytes hold the differences along the three axes, and a fifth marks the blanks.
function valuesOf(bytes, columns, layers, step) {
  const size = bytes.length / 5;
  const codes = new Int32Array(size);
  for (let n = 0; n < size; n++) {
    const code = bytes[n] | (bytes[size + n] << 8) | (bytes[2 * size + n] << 16) | (bytes[3 * size + n] << 24);
    codes[n] = (code >>> 1) ^ -(code & 1);
  }
  for (const [gap, run] of [[1, layers], [layers, columns * layers], [columns * layers, size]]) {
    for (let start = 0; start < size; start += run) {
      for (let n = start + gap; n < start + run; n++) codes[n] += codes[n - gap];
    }
  }
  const values = new Float32Array(size);
  for (let n = 0; n < size; n++) values[n] = bytes[4 * size + n] ? NaN : step * codes[n];
  return values;
}

const tileSides = ({ shape, tile }, corner) => corner.map((first, n) => Math.min(tile[n], shape[n] - first));

function tileAt(array, corner) {
  const number = corner.reduce((sum, first, n) => sum * Math.ceil(array.shape[n] / array.tile[n]) + first / array.tile[n], 0);
  const key = (array.keys ??= array.tiles.map(() => Symbol()))[number];
  const values = keptTiles.get(key) ?? unpackTile(array.tiles[number], tileSides(array, corner), array.step);
  keptTiles.delete(key); // a Map keeps its order, so the first key is the one unused for longest
  keptTiles.set(key, values);
  if (keptTiles.size > MOST_TILES_KEPT) keptTiles.delete(keptTiles.keys().next().value);
  return values;
}

function addTile(sums, counts, values, corner, sides, spans, shape) {
  const [[j0, j1], [i0, i1], [k0, k1]] = spans.map(({ first, end }, n) => [Math.max(first - corner[n], 0), Math.min(end - corner[n], sides[n])]);
  const [rows, columns, layers] = spans.map(({ first, stride }, n) => Int32Array.from({ length: sides[n] }, (_, m) => (corner[n] + m - first) / stride));
  for (let j = j0; j < j1; j++) {
    for (let i = i0; i < i1; i++) {
      const from = (j * sides[1] + i) * sides[2];
      const to = (rows[j] * shape[1] + columns[i]) * shape[2];
      for (let k = k0; k < k1; k++) {
        if (Number.isNaN(values[from + k])) continue;
        sums[to + layers[k]] += values[from + k];
        counts[to + layers[k]]++;
      }
    }
  }
}

// Means over blocks. A span is the cells from `first` to before `end` along one of the array's axes, `stride` to a block.
async function blockMeans(array, spans) {
  const shape = spans.map(({ first, end, stride }) => Math.ceil((end - first) / stride));
  const sums = new Float32Array(shape[0] * shape[1] * shape[2]);
  const counts = new Uint32Array(sums.length);
  const corners = spans.reduce((found, { first, end }, n) => {
    const starts = [];
    for (let start = first - (first % array.tile[n]); start < end; start += array.tile[n]) starts.push(start);
    return found.flatMap((corner) => starts.map((start) => [...corner, start]));
  }, [[]]);
  for (let n = 0; n < corners.length; n += TILES_AT_ONCE) {
    await Promise.all(corners.slice(n, n + TILES_AT_ONCE).map(async (corner) =>
      addTile(sums, counts, await tileAt(array, corner), corner, tileSides(array, corner), spans, shape)));
    await pause();
  }
  for (let n = 0; n < sums.length; n++) sums[n] /= counts[n];
  return sums;
}

const wholeArray = (array) => blockMeans(array, array.shape.map((end) => ({ first: 0, end, stride: 1 })));

// Whole columns of cells, one after another, at pairs of north and east index.
async function columnsOf(array, pairs) {
  const layers = array.shape[2];
  const values = new Float32Array(pairs.length * layers);
  for (const [n, pair] of pairs.entries()) {
    const spans = [...pair.map((first) => ({ first, end: first + 1, stride: 1 })), { first: 0, end: layers, stride: 1 }];
    values.set(await blockMeans(array, spans), n * layers);
  }
  return values;
}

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

// Each layer's value at the pixels whose centres are `x` and `y`, and the stations among them if there are at most `most`.
async function rasterOf(map, x, y, most) {
  const [east, north, ...layers] = await (map.columns ??= Promise.all(map.tiled.map(wholeArray)));
  const [pixel, left, bottom] = [x[1] - x[0], x[0] - map.origin[0], y[0] - map.origin[1]];
  const [across, up] = [east.map((place) => (place - left) / pixel), north.map((place) => (place - bottom) / pixel)];
  const stations = [];
  for (let n = 0; n < east.length && stations.length <= most; n++) {
    if (across[n] > -1 && across[n] < x.length && up[n] > -1 && up[n] < y.length) stations.push([map.origin[0] + east[n], map.origin[1] + north[n]]);
  }
  const owners = nearestStations(across, up, x.length, y.length, Math.max(map.reach / pixel, 1));
  return { layers: layers.map((values) => Float32Array.from(owners, (n) => values[n] ?? NaN)), stations: stations.length > most ? [] : stations };
}
