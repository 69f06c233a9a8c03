// What every figure shares: elements, axes, controls, and the queue of redraws.
const AXES = ["Easting (m)", "Northing (m)", "Elevation (m)"];
const LINES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const GUIDE = "#ffb000";
const BLANK = "#e9ecf0";
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#3b4654" };
const KEY_MOVES = { "+": [0.5], "=": [0.5], "-": [2], ArrowLeft: [1, -1], ArrowRight: [1, 1], ArrowDown: [1, 0, -1], ArrowUp: [1, 0, 1] };
const ZOOM_KEYS = "Plus and minus zoom, the arrows pan, and 0 goes back";
let pending = 0;

const centres = (nodes) => nodes.slice(1).map((node, n) => (node + nodes[n]) / 2);
const ends = (nodes) => [Math.min(nodes[0], nodes.at(-1)), Math.max(nodes[0], nodes.at(-1))];
const table = (rows, columns, value) =>
  Array.from({ length: rows }, (_, row) => Array.from({ length: columns }, (_, column) => value(row, column)));
const nearest = (places, place) =>
  places.reduce((best, other, n) => (Math.abs(other - place) < Math.abs(places[best] - place) ? n : best), 0);
const figures = (value, count = 3) => String(+value.toPrecision(count));
const asText = (text) => text.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt()};`); // Plotly reads tags in its labels
const axis = (text, more) => ({ title: { text, standoff: 6 }, automargin: true, zeroline: false, ...more });
const metres = (text, more) => axis(text, { tickformat: "d", showgrid: false, constrain: "domain", ticks: "outside", ticklen: 3, ...more });
const toScale = (across, up) => ({
  xaxis: metres(across, { constraintoward: "left" }), yaxis: metres(up, { scaleanchor: "x", constraintoward: "top" }), plot_bgcolor: BLANK, showlegend: false,
});

// Strings among the children become text, never markup.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((part) => part || part === 0));
  return element;
}
const child = (parent, ...made) => parent.appendChild(make(...made));

// The page is marked busy meanwhile. A failure is announced, and takes nothing else with it.
async function working(work) {
  document.body.ariaBusy = ++pending > 0;
  try {
    return await work();
  } catch (error) {
    dispatchEvent(new CustomEvent("failure", { detail: error }));
  } finally {
    document.body.ariaBusy = --pending > 0;
    if (!pending) dispatchEvent(new Event("settled"));
  }
}

// Runs `draw` at the next frame. Requests that come while it is under way are met by one more run, so none piles up.
function queued(draw) {
  let [wanted, running] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    await working(async () => {
      try {
        while (wanted) {
          await new Promise(requestAnimationFrame);
          wanted = false;
          await draw();
        }
      } finally {
        running = false;
      }
    });
  };
}

// Many lines as one shape, which draws far quicker than a trace. Each is a list of points.
const lineShape = (lines, color, width = 1, dash = "solid") => ({
  type: "path", line: { color, width, dash },
  path: lines.map((line) => line.map(([x, y], n) => `${n ? "L" : "M"}${x.toFixed(2)},${y.toFixed(2)}`).join("")).join("") || "M0,0",
});
const boxShape = ([[west, east], [south, north]], ...look) =>
  lineShape([[[west, south], [east, south], [east, north], [west, north], [west, south]]], ...look);
function dotShape(points, view, color) {
  const half = Math.max(...view.map(([low, high]) => high - low)) / 500;
  return lineShape(points.map(([x, y]) => [[x, y - half], [x, y + half]]), color, 1.6);
}

// A captioned plot. `draw(figure)` gives its traces, and may set its `layout`, `view`, `title` and `detail`.
// `more` may hold `onZoom`, `onClick`, `onReset`, and `crossing`, which gives the point where other slices cross it.
// The caption is outside the plot, so that the toolbar cannot cover it.
class Figure {
  constructor(parent, title, layout, draw, { size = "", ...more } = {}) {
    Object.assign(this, { title, detail: "" }, more);
    this.layout = { font: FONT, margin: { l: 56, r: 12, t: 26, b: 44 }, ...layout };
    this.element = make("div", { className: `plot ${size}` });
    this.frame = child(parent, "figure", {}, make("figcaption", {}, make("b", {}, title), make("small")), this.element);
    this.redraw = queued(async () => this.element.isConnected && this.show(await draw(this)));
    this.redraw();
  }

  async show(traces) {
    const { element, layout, view } = this;
    if (!element.isConnected) return;
    const [title, detail] = this.frame.firstChild.children;
    [title.textContent, detail.textContent] = [this.title, this.detail];
    const hasBar = traces.some(({ colorbar, showscale }) => colorbar && showscale !== false);
    if (view && view !== this.shownView && hasBar && this.fitTo(view) && element.data) await Plotly.update(element, {}, { autosize: true });
    if (!element.data) {
      if (view) [layout.xaxis.range, layout.yaxis.range] = view.map((range) => [...range]);
      const save = { name: "Save as PNG", title: "Save as PNG", icon: Plotly.Icons.camera, click: () => this.save() };
      const tools = layout.scene ? ["resetCameraLastSave3d"] : ["zoom2d", "pan2d"];
      const reset = { name: "Whole view", title: "Whole view", icon: Plotly.Icons.home, click: () => this.reset() };
      const modeBarButtons = [[save, ...tools, ...(layout.scene ? [] : [reset])]];
      await Plotly.newPlot(element, traces, layout, { responsive: true, displaylogo: false, doubleClick: false, showTips: false, modeBarButtons });
      element.on("plotly_relayout", (change) => this.changed(change));
      element.on("plotly_click", ({ points: [{ x, y }] }) => this.drawing || this.onClick?.([x, y]));
      element.on("plotly_doubleclick", () => this.reset());
      element.on("plotly_afterplot", () => this.showCrossing());
      if (view) Object.assign(element, { tabIndex: 0, role: "group", ariaLabel: ZOOM_KEYS, onkeydown: (event) => this.pressed(event) });
      this.showCrossing();
    } else {
      // Plotly.react would widen new ranges toward the old ones, and Plotly.relayout would pass for the user's zoom.
      if (view && view !== this.shownView) await Plotly.update(element, {}, { "xaxis.range": [...view[0]], "yaxis.range": [...view[1]] });
      await Plotly.react(element, traces, layout);
    }
    this.shownView = view;
  }

  // A map to scale takes only the room that it needs, which keeps its colour bar beside it. Returns whether that changed.
  fitTo([across, up]) {
    const { element } = this;
    const size = () => String([element.clientWidth, element.clientHeight]);
    const [before, aspect, sides, rims] = [size(), (across[1] - across[0]) / (up[1] - up[0]), 160, 75];
    element.style.maxWidth = element.style.maxHeight = "";
    const [width, height] = [Math.max(aspect * (element.clientHeight - rims) + sides, 340), Math.max((element.clientWidth - sides) / aspect + rims, 240)];
    [element.style.maxWidth, element.style.maxHeight] = [`${width}px`, `${height}px`];
    return size() !== before;
  }

  // As Plotly's shapes these two lines would cost a whole new drawing at each move.
  showCrossing() {
    const area = this.element.querySelector(".nsewdrag");
    if (!this.crossing || !area) return;
    const [left, top, width, height] = ["x", "y", "width", "height"].map((name) => +area.getAttribute(name));
    const [across, up] = [this.layout.xaxis, this.layout.yaxis].map(({ range: [low, high] }, n) => (this.crossing()[n] - low) / (high - low));
    const lines = [[across, left + across * width, top, 0, height], [up, left, top + (1 - up) * height, width, 0]];
    this.guides ??= lines.map(() => child(this.element, "div", { className: "guide" }));
    lines.forEach(([share, ...box], n) => {
      const { style } = Object.assign(this.guides[n], { hidden: !(share >= 0 && share <= 1) });
      [style.left, style.top, style.width, style.height] = box.map((length) => `${length}px`);
    });
  }

  changed(change) {
    if (change.shapes && this.drawing) {
      const [{ x0, y0, x1, y1 }, done] = [change.shapes.at(-1), this.drawing];
      this.stopDrawing();
      if (x0 !== x1 || y0 !== y1) done([[x0, y0], [x1, y1]]);
    } else if (this.view && Object.keys(change).some((name) => /^[xy]axis\.range/.test(name))) {
      this.zoomTo([[...this.layout.xaxis.range], [...this.layout.yaxis.range]]);
    }
  }

  zoomTo(view) {
    this.view = view;
    this.onZoom ? this.onZoom(view) : this.redraw();
  }

  // Zooming in centres the crossing of the slices, if there is one.
  pressed(event) {
    const [scale, ...shifts] = KEY_MOVES[event.key] ?? [];
    if (!(scale || event.key === "0") || event.ctrlKey || event.metaKey || event.altKey || !this.view) return;
    event.preventDefault();
    if (!scale) return this.reset();
    this.zoomTo(this.view.map(([low, high], n) => {
      const middle = scale < 1 && this.crossing ? this.crossing()[n] : (low + high) / 2;
      return [-1, 1].map((side) => middle + (high - low) * ((side * scale) / 2 + (shifts[n] ?? 0) / 4));
    }));
  }

  reset() {
    if (this.onReset) return this.onReset();
    const reversed = this.layout.yaxis.range[0] > this.layout.yaxis.range[1];
    Plotly.relayout(this.element, { "xaxis.autorange": true, "yaxis.autorange": reversed ? "reversed" : true });
  }

  // The next drag draws a "line" or a "rect", and `done` is given its two corners.
  drawNext(shape, done) {
    this.drawing = done;
    Object.assign(this.layout, { dragmode: `draw${shape}`, newshape: { line: { color: LINES[1], width: 2 } } });
    this.frame.classList.add("drawing");
    this.element.scrollIntoView({ block: "nearest" });
    addEventListener("keydown", (this.onKey ??= ({ key }) => key === "Escape" && this.stopDrawing()));
    this.redraw();
  }

  stopDrawing() {
    [this.drawing, this.layout.dragmode] = [undefined, "zoom"];
    this.frame.classList.remove("drawing");
    removeEventListener("keydown", this.onKey);
    this.redraw();
  }

  // A picture stands alone, so it has its caption, less the hint after a semicolon, and a colour bar of its own.
  save() {
    const { clientWidth: width, clientHeight: height } = this.element;
    const data = this.element.data.map((trace) => (trace.colorbar ? { ...trace, showscale: true } : trace));
    const title = { text: asText(this.title), subtitle: { text: asText(this.detail.split(";")[0]) }, font: { size: 14 }, y: 1, yanchor: "top", pad: { t: 22 } };
    const layout = { ...this.layout, title, margin: { ...this.layout.margin, t: this.layout.margin.t + 50 } };
    return Plotly.downloadImage({ data, layout }, { format: "png", width, height: height + 50, scale: 2, filename: this.title.replace(/[^\w.-]+/g, "_") });
  }
}

// WebGL's contexts are few, and are freed only by a purge.
function empty(parent) {
  parent.querySelectorAll(".js-plotly-plot").forEach((element) => Plotly.purge(element));
  parent.replaceChildren();
  return parent;
}

function slider(parent, name, id, steps, start, label, onMove) {
  const [input, output] = [make("input", { id, type: "range", min: 0, max: steps - 1 }), make("output")];
  child(parent, "label", { className: "slider" }, name, input, output);
  const show = (step) => {
    input.value = step;
    input.ariaValueText = output.textContent = label(step);
  };
  show(start);
  input.oninput = () => {
    show(+input.value);
    onMove(+input.value);
  };
  return show;
}

function chooser(parent, name, id, choices, value, onChoice) {
  const select = make("select", { id, onchange: () => onChoice(select.value) }, choices.map((text) => make("option", { value: text }, text)));
  if (choices.includes(value)) select.value = value;
  child(parent, "label", {}, name, select);
  return select;
}

function tickBox(parent, name, id, checked, onChange) {
  const input = make("input", { id, type: "checkbox", checked, onchange: () => onChange(input.checked) });
  child(parent, "label", {}, input, name);
  return input;
}

function numberBox(parent, name, id, onChange) {
  const input = make("input", { id, type: "number", step: "any", onchange: () => onChange(input.valueAsNumber) });
  child(parent, "label", {}, name, input);
  return input;
}

const button = (text, onclick, more) => make("button", { type: "button", onclick, ...more }, text);
