// The 3-D view of the area that the plan shows: an isosurface, or the cells themselves with a part cut away.
const MOST_IN_VOLUME = 250_000;
const MOST_VECTOR_CELLS = 30_000;
const MOST_CONES = 400;
const LIGHTING = { ambient: 0.7, diffuse: 0.55, specular: 0.08, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
const LAMP = { x: -1e5, y: 1e5, z: 1e5 };
// Each is given how far a cell lies east of, north of and above the place where the slices cross.
const CUT_AWAYS = {
  "South-east corner": ([east, north]) => east > 0 && north < 0,
  "Corner above the plan": ([east, north, up]) => east > 0 && north < 0 && up > 0,
  "Above the plan": ([, , up]) => up > 0,
  "South of the section": ([, north]) => north < 0,
  "East of the section": ([east]) => east > 0,
  Nothing: () => false,
};

// WebGL works in float32, so the scene is drawn about its corner and its ticks are relabelled.
function sceneOf(box, origin) {
  const sides = box.map(([low, high]) => high - low);
  const [x, y, z] = sides.map((side) => (2 * side) / Math.max(...sides));
  const [xaxis, yaxis, zaxis] = box.map(([low, high], n) => {
    const ticks = roundTicks(low, high, n < 2 ? 5 : 4);
    return {
      title: { text: AXES[n] }, range: [low - (high - low) / 100, high + (high - low) / 100].map((end) => end - origin[n]), showspikes: false, zeroline: false, gridcolor: "#d5dbe3",
      tickvals: ticks.map((tick) => tick - origin[n]), ticktext: ticks.map(String), tickfont: { size: 11 },
    };
  });
  return { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z } };
}

function cameraAt(bearing, { x, y, z }, { clientWidth, clientHeight }) {
  const narrowness = Math.max((1.5 * clientHeight) / clientWidth, 1);
  const [away, angle] = [narrowness * (0.62 * Math.hypot(x, y) + 0.8 * z + 0.55), (bearing * Math.PI) / 180];
  return { eye: { x: away * Math.sin(angle), y: away * Math.cos(angle), z: 0.42 * away }, center: { x: 0, y: 0, z: -0.3 }, up: { x: 0, y: 0, z: 1 } };
}

const coordinates = (points, origin) => Object.fromEntries([..."xyz"].map((name, n) => [name, points.map((point) => point && point[n] - origin[n])]));
const plainMesh = (mesh, color, opacity, name) => ({ type: "mesh3d", ...mesh, color, opacity, name, lighting: LIGHTING, lightposition: LAMP, hoverinfo: "skip" });

function eachCell(nodes, value) {
  const [east, north, up] = nodes.map(centres);
  const found = [];
  for (const y of north) for (const x of east) for (const z of up) found.push(value([x, y, z], found.length));
  return found;
}

async function cones({ vectors }, { box, origin, level }) {
  const { nodes, parts } = await gridWithin(vectors, box, MOST_VECTOR_CELLS);
  const strong = eachCell(nodes, (place, n) => [...place, parts[0][n], parts[1][n], -parts[2][n]]).filter((cell) => Math.hypot(...cell.slice(3)) >= level);
  const kept = strong.filter((_, n) => n % Math.ceil(strong.length / MOST_CONES) === 0);
  const [u, v, w] = [3, 4, 5].map((n) => kept.map((cell) => cell[n]));
  const colorscale = scale([GEOLOGY.arrow, GEOLOGY.arrow]);
  return [{ type: "cone", ...coordinates(kept, origin), u, v, w, sizemode: "scaled", sizeref: 1.2, anchor: "center", colorscale, showscale: false, hoverinfo: "skip" }];
}

function holesInScene({ drilling: { paths, places, marks } }, { origin }, pane) {
  return [
    { type: "scatter3d", ...coordinates(paths.flatMap((path) => [...path, null]), origin), mode: "lines", line: { color: "#333", width: 3 }, hoverinfo: "skip" },
    { type: "scatter3d", ...coordinates(places, origin), mode: "markers", marker: { ...pane.sampled(marks.logged), size: 3 }, customdata: marks.logged, hovertemplate: "logged: %{customdata:.3~g} SI<extra></extra>" },
  ];
}

const IN_SCENE = {
  ground: ({ ground: [east, north, heights] }, { origin }) => [{
    type: "surface", x: east.map((x) => x - origin[0]), y: north.map((y) => y - origin[1]), z: heights.map((row) => row.map((z) => z - origin[2])),
    opacity: 0.3, showscale: false, colorscale: scale(["#8c9a6b", "#d9cfb4"]), hoverinfo: "skip",
    contours: { x: { highlight: false }, y: { highlight: false }, z: { highlight: false } },
  }],
  stations: ({ stations }, { origin }) =>
    [{ type: "scatter3d", ...coordinates(stations.places, origin), mode: "markers", marker: { size: 1.2, color: "#333" }, hoverinfo: "skip" }],
  async truth({ truth }, { box, origin }) {
    const grid = await gridWithin(truth.cells, box, MOST_IN_VOLUME);
    return [plainMesh(cellFaces(grid, grid.parts[0].map((value) => value > truth.level), origin).mesh, GEOLOGY.truth, 0.18, "true bodies")];
  },
  wireframes: ({ wireframes }, { origin }) => wireframes.map(({ vertices, triangles }) => {
    const [i, j, k] = [0, 1, 2].map((n) => triangles.map((corners) => corners[n]));
    return plainMesh({ ...coordinates(vertices, origin), i, j, k }, GEOLOGY.wireframe, 0.22, "wireframe");
  }),
  vectors: cones,
  drilling: holesInScene,
};

// The isosurface has one bright colour, as the palette's at a low cut-off would hide its shape.
function body(pane, grid, shown) {
  const [{ volume, place }, { origin, level, colours, unit }] = [pane.state, shown];
  if (volume.mode === "Isosurface") {
    const { vectors, drilling } = pane.visible();
    return plainMesh(isosurface(grid, level, origin), "#f2b134", vectors || drilling ? 0.45 : 1, "isosurface");
  }
  const away = CUT_AWAYS[volume.cutAway];
  const held = eachCell(grid.nodes, (centre, n) => grid.parts[0][n] >= (level || -Infinity) && !away(centre.map((at, m) => at - place[m])));
  const { mesh, faces } = cellFaces(grid, held, origin);
  return {
    type: "mesh3d", ...mesh, name: "cells", intensity: faces.map(colours.shade), intensitymode: "cell", flatshading: true, lightposition: LAMP,
    lighting: { ...LIGHTING, ambient: 0.85, diffuse: 0.35 },
    cmin: colours.min, cmax: colours.max, colorscale: colours.colorscale, colorbar: { ...colours.colorbar, len: 0.6 },
    text: faces.map((value) => `${figures(value, 4)} ${asText(unit)}`), hoverinfo: "text",
  };
}

function drawVolume(parent, pane) {
  const { state } = pane;
  let [loaded, bearing] = [{}];
  const figure = new Figure(parent, "3-D view", { margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, scene: {} }, async (figure) => {
    const [layer, area, model] = [pane.layer(), state.area, pane.visible()];
    const box = boxUnder(pane.model, state);
    if (loaded.cells !== layer.cells || loaded.area !== area) loaded = { cells: layer.cells, area, grid: await gridWithin(layer.cells, box, MOST_IN_VOLUME) };
    const { grid } = loaded;
    const limits = grid.nodes.map((nodes, n) => [Math.min(ends(nodes)[0], box[n][0]), Math.max(ends(nodes)[1], box[n][1])]);
    const origin = limits.map(([low]) => low);
    const shown = { box, origin, level: pane.cutOff(), colours: pane.colouring(), unit: layer.unit };
    const traces = [body(pane, grid, shown)];
    if (!shown.level) model.ground = false; // the cells' own top is the terrain
    for (const [key, draw] of Object.entries(IN_SCENE)) if (model[key]) traces.push(...(await draw(model, shown, pane)));
    const scene = sceneOf(limits, origin);
    const camera = bearing === state.volume.bearing ? figure.layout.scene.camera : cameraAt((bearing = state.volume.bearing), scene.aspectratio, figure.element);
    figure.layout.scene = { ...scene, camera };
    figure.title = state.volume.mode === "Isosurface" ? `Isosurface at ${figures(shown.level)} ${layer.unit}` : "Cells";
    figure.detail = `${traces[0].x.length ? detail(grid.merged) : "no cell here reaches the cut-off"}; drag to turn`;
    return traces;
  }, { size: "scene" });
  // It takes too long to follow every step of a slider or a zoom.
  let timer;
  const soon = () => working(async () => {
    const mine = (timer = {});
    await new Promise((resume) => setTimeout(resume, 250));
    if (timer === mine) await figure.redraw();
  });
  pane.on(["look", "area"], soon);
  pane.on(["volume"], figure.redraw);
  pane.on(["place-0", "place-1", "place-2"], () => state.volume.mode === "Isosurface" || soon());
}
