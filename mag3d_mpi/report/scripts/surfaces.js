// Triangles for the 3-D view, from a grid of cells. Both give the arrays of a Plotly mesh, about `origin`.
// Plotly's own isosurface takes seconds at a size that these do between two frames.

function newMesh() {
  const mesh = { x: [], y: [], z: [], i: [], j: [], k: [] };
  const vertex = ([x, y, z]) => (mesh.x.push(x), mesh.y.push(y), mesh.z.push(z)) - 1;
  const quad = ([a, b, c, d]) => (mesh.i.push(a, a), mesh.j.push(b, c), mesh.k.push(c, d));
  return { mesh, vertex, quad };
}

// Calls `visit(cell, normal, side)` for each face between a cell that is `held` and one that is not.
function eachOuterFace(nodes, held, visit) {
  const [columns, rows, layers] = nodes.map((along) => along.length - 1);
  const [counts, gaps] = [[columns, rows, layers], [layers, columns * layers, 1]];
  held.forEach((inside, index) => {
    if (!inside) return;
    const cell = [Math.floor(index / layers) % columns, Math.floor(index / (layers * columns)), index % layers];
    for (let normal = 0; normal < 3; normal++) {
      if (cell[normal] === 0 || !held[index - gaps[normal]]) visit(cell, normal, 0);
      if (cell[normal] === counts[normal] - 1 || !held[index + gaps[normal]]) visit(cell, normal, 1);
    }
  });
}

// The four nodes of a cell's face, in the same turn when seen from outside.
function faceNodes(cell, normal, side) {
  const corners = [[0, 0], [0, 1], [1, 1], [1, 0]].map(([a, b]) => {
    const node = [...cell];
    [node[normal], node[(normal + 1) % 3], node[(normal + 2) % 3]] = [node[normal] + side, node[(normal + 1) % 3] + a, node[(normal + 2) % 3] + b];
    return node;
  });
  return side ? corners : corners.reverse();
}

// The outer faces of the cells that are `held`, with each one's value for both of its triangles.
function cellFaces({ nodes, parts: [values] }, held, origin) {
  const { mesh, vertex, quad } = newMesh();
  const faces = [];
  eachOuterFace(nodes, held, (cell, normal, side) => {
    quad(faceNodes(cell, normal, side).map((node) => vertex(node.map((index, n) => nodes[n][index] - origin[n]))));
    faces.push(values[cellIndex(nodes, cell)], values[cellIndex(nodes, cell)]);
  });
  return { mesh, faces };
}

// Surface nets: the same faces, with each node moved to the mean of the places around it where the model crosses `level`.
// Air and what lies beyond the grid count as zero, which closes the bodies that reach them.
function isosurface({ nodes, parts: [values] }, level, origin) {
  const { mesh, vertex, quad } = newMesh();
  const places = nodes.map((along, n) => [along[0], ...centres(along), along.at(-1)].map((place) => place - origin[n]));
  const valueAt = (corner) => (corner.every((index, n) => index > 0 && index < nodes[n].length) && values[cellIndex(nodes, corner.map((index) => index - 1))]) || 0;
  const vertices = new Map();
  const vertexAt = (node) => {
    const key = (node[0] * nodes[1].length + node[1]) * nodes[2].length + node[2];
    if (vertices.has(key)) return vertices.get(key);
    const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => node.map((index, n) => index + ((bits >> n) & 1)));
    const [around, sum] = [corners.map(valueAt), [0, 0, 0]];
    let count = 0;
    for (let from = 0; from < 8; from++) {
      for (const to of [from | 1, from | 2, from | 4]) {
        if (around[from] >= level === around[to] >= level) continue;
        const share = (level - around[from]) / (around[to] - around[from]);
        places.forEach((along, n) => (sum[n] += (1 - share) * along[corners[from][n]] + share * along[corners[to][n]]));
        count++;
      }
    }
    return vertices.set(key, vertex(sum.map((part) => part / count))).get(key);
  };
  eachOuterFace(nodes, values.map((value) => value >= level), (...face) => quad(faceNodes(...face).map(vertexAt)));
  return mesh;
}
