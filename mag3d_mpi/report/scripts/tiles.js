// Reads the arrays that tiles.py packs. Cell arrays are ordered north, east, down; axes are east, north, elevation.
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

// The cells that reach into an interval, or the nearest one.
function cellsWithin(nodes, [low, high]) {
  const [sign, near, far] = nodes[0] < nodes[1] ? [1, low, high] : [-1, high, low];
  const slack = 1e-6; // metres: an interval that ends on a node must not take the next cell
  const first = Math.min(nodes.filter((node, n) => n > 0 && sign * (near - node) > -slack).length, nodes.length - 2);
  const end = Math.min(nodes.filter((node) => sign * (far - node) > slack).length, nodes.length - 1);
  return { first, end: Math.max(end, first + 1), stride: 1 };
}

// A grid's arrays within a box of three intervals, as at most `most` blocks. The axis with most cells is merged first.
async function gridWithin(grid, box, most) {
  const spans = grid.nodes.map((nodes, n) => cellsWithin(nodes, box[n]));
  const blocks = () => spans.map(({ first, end, stride }) => Math.ceil((end - first) / stride));
  while (blocks().reduce((a, b) => a * b) > most) spans[blocks().indexOf(Math.max(...blocks()))].stride++;
  const nodes = spans.map(({ first, end, stride }, n) =>
    grid.nodes[n].filter((_, m) => m === end || (m >= first && m < end && (m - first) % stride === 0)));
  const parts = await Promise.all(grid.parts.map((array) => blockMeans(array, [spans[1], spans[0], spans[2]])));
  return { nodes, parts, merged: spans.map(({ stride }, n) => stride * grid.merged[n]) };
}

const cellIndex = (nodes, [i, j, k]) => (j * (nodes[0].length - 1) + i) * (nodes[2].length - 1) + k;
