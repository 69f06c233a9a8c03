// The cells in a box, on a plane, or under a line. Arrays are ordered north, east, down; axes are east, north, elevation.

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

// Plotly draws equal cells many times quicker. So a last block of fewer cells is drawn whole, out of the view.
function evened(nodes, merged) {
  const [step, last] = [nodes[1] - nodes[0], nodes.length - 1];
  const isEven = merged > 1 && Math.abs(nodes[last - 1] - nodes[0] - (last - 1) * step) < 1e-6 * Math.abs(step);
  return isEven && (nodes[last] - nodes[last - 1]) / step < 1 ? nodes.with(last, nodes[0] + last * step) : nodes;
}

// A cut is a flat surface through the mesh. `onto` gives a place's two coordinates on it and its distance from it,
// `turned` a direction's two parts in it, and `cells` a grid's values on it within a view, as rows.
function planeCut(normal, place) {
  const [across, up] = [0, 1, 2].filter((n) => n !== normal);
  return {
    onto: (point) => [point[across], point[up], point[normal] - place],
    turned: (vector) => [vector[across], vector[up]],
    async cells(grid, view, most) {
      const box = [];
      [box[across], box[up], box[normal]] = [...view, [place, place]];
      const { nodes, parts, merged } = await gridWithin(grid, box, most);
      const rows = (values) => table(nodes[up].length - 1, nodes[across].length - 1, (row, column) => {
        const cell = [0, 0, 0];
        [cell[across], cell[up]] = [column, row];
        return values[cellIndex(nodes, cell)];
      });
      const thickness = Math.abs(nodes[normal][1] - nodes[normal][0]);
      return { x: evened(nodes[across], merged[across]), y: evened(nodes[up], merged[up]), parts: parts.map(rows), detail: detail(merged), thickness };
    },
  };
}

const lengthOf = ([start, end]) => Math.hypot(end[0] - start[0], end[1] - start[1]);

// The upright surface under a line in plan. Its first coordinate is the distance from the line's start.
function lineCut(line) {
  const [start, length] = [line[0], lengthOf(line)];
  const way = [0, 1].map((n) => (line[1][n] - start[n]) / length);
  const along = (east, north) => east * way[0] + north * way[1];
  return {
    onto: ([east, north, up]) => [along(east - start[0], north - start[1]), up, along(north - start[1], start[0] - east)],
    turned: ([east, north, up]) => [along(east, north), up],
    async cells(grid, [[near, far], heights], most) {
      const crossings = [0, 1].flatMap((n) => grid.nodes[n].map((node) => (node - start[n]) / way[n]));
      const all = [near, ...crossings.filter((at) => at > near && at < far).sort((a, b) => a - b), far]
        .filter((at, n, sorted) => !n || at - sorted[n - 1] > 1e-6);
      const { first, end } = cellsWithin(grid.nodes[2], heights);
      let [stride, drop] = [1, 1];
      while (((all.length - 1) / stride) * ((end - first) / drop) > most) all.length / stride > (end - first) / drop ? stride++ : drop++;
      const x = all.filter((_, n) => n % stride === 0 || n === all.length - 1);
      const y = grid.nodes[2].filter((_, n) => n === end || (n >= first && n < end && (n - first) % drop === 0));
      const places = centres(x).map((at) => [0, 1].map((n) => start[n] + at * way[n]));
      const inside = places.map((place) => place.every((at, n) => at >= grid.nodes[n][0] && at <= grid.nodes[n].at(-1)));
      const pairs = places.map((place) => [1, 0].map((n) => cellsWithin(grid.nodes[n], [place[n], place[n]]).first));
      const layers = grid.nodes[2].length - 1;
      const rows = (values) => table(y.length - 1, places.length, (row, column) => (inside[column] ? values[column * layers + first + row * drop] : NaN));
      const parts = await Promise.all(grid.parts.map(async (array) => rows(await columnsOf(array, pairs))));
      const thickness = Math.min(...grid.nodes[0].slice(1).map((node, n) => node - grid.nodes[0][n]));
      return { x, y, parts, detail: stride * drop > 1 ? `one cell in ${stride * drop}` : detail(grid.merged), thickness };
    },
  };
}

const detail = (merged) => (merged.every((count) => count === 1) ? "every cell" : `means of ${merged.join(" × ")} cells`);
