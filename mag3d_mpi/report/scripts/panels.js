// What every figure shares: colours, axes, sliders, and the queue of redraws.
const AXES = ["Easting (m)", "Northing (m)", "Elevation (m)"];
const LINES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const scale = (colours) => colours.map((colour, n) => [n / (colours.length - 1), colour]);
const DIVERGING = scale(["#053061", "#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b", "#67001f"]);
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, doubleClick: false };
const firstDrawings = [];
let redrawing = 0;

const centres = (nodes) => nodes.slice(1).map((node, n) => (node + nodes[n]) / 2);
const table = (rows, columns, value) =>
  Array.from({ length: rows }, (_, row) => Array.from({ length: columns }, (_, column) => value(row, column)));
const nearest = (places, place) =>
  places.reduce((best, other, n) => (Math.abs(other - place) < Math.abs(places[best] - place) ? n : best), 0);
const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, ...more });
const metres = (n, more) => axis(AXES[n], { tickformat: "d", showgrid: false, constrain: "domain", ...more });
const colourBar = (text) => ({ title: { text, side: "right" }, thickness: 10, len: 0.8, xpad: 4 });

function child(parent, tag, properties) {
  const element = Object.assign(document.createElement(tag), properties);
  parent.append(element);
  parent.closest("section").hidden = false;
  return element;
}

const ends = (nodes) => [Math.min(nodes[0], nodes.at(-1)), Math.max(nodes[0], nodes.at(-1))];
const inView = (element) => [[...element.layout.xaxis.range], [...element.layout.yaxis.range]];
// Plotly's own limits would be those of the part that is drawn.
const zoomable = (n, range, [minallowed, maxallowed], more) => metres(n, { range: [...range], autorangeoptions: { minallowed, maxallowed }, ...more });

// Plotly.react would widen the ranges toward the old ones, and Plotly.relayout would pass for the user's zoom.
const setView = (element, [x, y]) => Plotly.update(element, {}, { "xaxis.range": [...x], "yaxis.range": [...y] });
const onZoom = (listener) => (change) => Object.keys(change).some((name) => name.includes("axis.")) && listener();

// `traces` may be a function that fetches them.
function plot(parent, title, traces, layout, className = "plot", onEvents = {}) {
  const element = child(parent, "div", { className });
  element.layout = { title: { text: title, font: { size: 15 } }, margin: { l: 60, r: 15, t: 60, b: 50 }, ...layout };
  element.closest("section > div").inert = true;
  // Panels get their final width only once all of them stand in the grid.
  firstDrawings.push(async () => {
    await Plotly.newPlot(element, Array.isArray(traces) ? traces : await traces(), element.layout, CONFIG);
    for (const [name, listener] of Object.entries(onEvents)) element.on(name, listener);
    // Figures that move together take no input until the last of them stands.
    const group = element.closest("section > div");
    group.inert = Boolean(group.querySelector(".plot:not(.js-plotly-plot)"));
  });
  return element;
}

// Runs `draw` at the next frame. Requests that come while it is under way are met by one more run, so none piles up.
function queued(draw) {
  let [wanted, running] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    document.body.ariaBusy = ++redrawing > 0;
    try {
      while (wanted) {
        await new Promise(requestAnimationFrame);
        wanted = false;
        await draw();
      }
    } finally {
      running = false;
      document.body.ariaBusy = --redrawing > 0;
    }
  };
}

function slider(parent, name, id, steps, start, label, redraw) {
  const row = child(parent, "label", { textContent: name });
  const input = child(row, "input", { id, type: "range", min: 0, max: steps - 1, value: start });
  const output = child(row, "output");
  const show = (step) => {
    input.value = step;
    output.textContent = label(step);
  };
  show(start);
  input.addEventListener("input", () => {
    show(+input.value);
    redraw();
  });
  return { show, step: () => +input.value };
}

const modelColours = ({ range }) => (range[0] < 0 ? DIVERGING : "Viridis");
const detail = (merged) => (merged.every((count) => count === 1) ? "every cell" : `means of ${merged.join(" × ")} cells`);
