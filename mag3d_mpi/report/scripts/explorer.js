// One model, or two side by side, under one set of controls. A `state` that is passed in again keeps the user's place.
const CUT_OFF_STEPS = 50;

class Explorer {
  constructor(parent, models, state = {}, { brief = false } = {}) {
    Object.assign(this, { state, listeners: [], panes: models.map((model) => new Pane(this, model, state)) });
    const [model] = models;
    if (state.mesh !== String(model.nodes.map(ends))) {
      const hidden = { stations: model.stations?.thinned, fade: brief }; // a brief view has no switch for it
      const volume = { mode: "Isosurface", cutAway: "South-east corner", bearing: 150, steps: { Isosurface: 20, Cells: 0 } };
      Object.assign(state, { mesh: String(model.nodes.map(ends)), area: model.core, place: model.start, line: undefined, colours: {}, hidden, volume });
    }
    this.keepColours();
    const top = child(parent, "div", { className: brief ? "" : "stays" });
    this.bar = brief ? undefined : child(top, "div", { className: "controls" });
    const sliders = child(top, "div", { className: "controls" });
    const columns = (name) => {
      const row = child(parent, "div", { className: `${name} ${models.length > 1 ? "pair" : "single"}${brief ? " brief" : ""}` });
      return this.panes.map(() => child(row, "div"));
    };
    this.placeControls(sliders);
    this.plans = columns("slices").map((column, n) => {
      const pane = this.panes[n];
      pane.heading = child(column, "h3", { hidden: models.length === 1 }, pane.model.name);
      const plan = drawPlan(column, pane);
      for (const normal of brief ? [1] : [1, 0]) drawAxisSection(column, pane, normal);
      return plan;
    });
    if (brief) return;
    this.lookControls();
    this.lineControls(child(parent, "div", { className: "controls" }), columns("lines"));
    this.volumeControls(child(parent, "div", { className: "controls" }));
    columns("volumes").forEach((column, n) => drawVolume(column, this.panes[n]));
  }

  // Other models of the same meshes take the places of these. Returns whether they could.
  swap(models) {
    const outline = (model) => String([model.nodes, model.layers.map(({ title }) => title), Object.keys(OVERLAYS).filter((key) => model[key])]);
    if (models.length !== this.panes.length || models.some((model, n) => outline(model) !== outline(this.panes[n].model))) return false;
    this.panes.forEach((pane, n) => ([pane.model, pane.heading.textContent] = [models[n], models[n].name]));
    if (!this.state.moved) this.moveTo(models[0].start, false);
    this.keepColours();
    this.tell("look");
    return true;
  }

  on(topics, listener) {
    this.listeners.push([topics, listener]);
  }

  tell(topic) {
    for (const [topics, listener] of this.listeners) if (topics.includes(topic)) listener();
  }

  usualColours() {
    const ranges = this.panes.flatMap((pane) => pane.layer().range);
    const range = [Math.min(...ranges), Math.max(...ranges)];
    return { range, log: false, palette: usualPalette(range) };
  }

  // Colours that the user has set stay, for as long as the quantity does.
  keepColours() {
    const [{ colours }, { quantity }] = [this.state, this.panes[0].layer()];
    if (colours.quantity !== quantity) Object.assign(colours, this.usualColours(), { quantity, chosen: false });
    else if (!colours.chosen) colours.range = this.usualColours().range;
  }

  moveTo(point, byUser = true) {
    const [{ state }, before] = [this, this.state.place];
    state.place = this.panes[0].model.nodes.map(centres).map((places, n) => places[nearest(places, point[n])]);
    state.moved ||= byUser;
    for (const n of [0, 1, 2]) if (state.place[n] !== before[n]) this.tell(`place-${n}`);
  }

  zoomTo(area) {
    Object.assign(this.state, { area, level: this.state.place[2] });
    this.moveTo(this.state.place.map((at, n) => (n === 2 || (at > area[n][0] && at < area[n][1]) ? at : (area[n][0] + area[n][1]) / 2)));
    this.tell("area");
  }

  lookControls() {
    const { state, bar } = this;
    const titles = [...new Set(this.panes.flatMap(({ model }) => model.layers.map(({ title }) => title)))];
    if (titles.length > 1) {
      chooser(bar, "Show", "layer", titles, state.layer, (title) => {
        state.layer = title;
        this.keepColours();
        this.tell("look");
      });
    }
    let usual;
    const showColours = colourControls(bar, state.colours, () => (usual = this.usualColours()), ({ range }) => {
      state.colours.chosen = String(range) !== String((usual ?? this.usualColours()).range);
      usual = undefined;
      this.tell("look");
    });
    this.on(["look"], showColours);
    const overlays = child(bar, "span", { className: "group" });
    for (const [key, [name]] of Object.entries(OVERLAYS)) {
      if (!this.panes.some(({ model }) => model[key] || model.layers[0][key])) continue;
      tickBox(overlays, name, `show-${key}`, !state.hidden[key], (shown) => {
        state.hidden[key] = !shown;
        this.tell("look");
      });
    }
  }

  // The value where the slices cross is the pointer's for those who use the keyboard.
  placeControls(parent) {
    const { state } = this;
    this.panes[0].model.nodes.map(centres).forEach((along, n) => {
      const places = n === 2 ? along.toReversed() : along;
      const show = slider(parent, AXES[n].split(" ")[0], `slice-${n}`, places.length, nearest(places, state.place[n]),
        (step) => `${+places[step].toFixed(1)} m`, (step) => this.moveTo(state.place.with(n, places[step])));
      this.on([`place-${n}`], () => show(nearest(places, state.place[n])));
    });
    const output = child(parent, "output", { id: "value", className: "value" });
    const read = queued(async () => {
      const values = await Promise.all(this.panes.map(async (pane) => {
        const [{ cells, unit }, box] = [pane.layer(), state.place.map((at) => [at, at])];
        if (box.some(([at], n) => at < ends(cells.nodes[n])[0] || at > ends(cells.nodes[n])[1])) return "off the mesh";
        const [value] = (await gridWithin(cells, box, 1)).parts[0];
        return Number.isNaN(value) ? "air" : `${figures(value)} ${unit}`;
      }));
      output.textContent = `Here: ${values.join(" and ")}`;
    });
    this.on(["look", "place-0", "place-1", "place-2"], read);
    read();
  }

  lineControls(parent, columns) {
    const { state } = this;
    const setLine = (line) => {
      if (lengthOf(line) > 0) {
        state.line = line;
        this.tell("line");
      }
      show();
    };
    const diagonal = () => [0, 1].map((end) => state.area.map((range) => range[end]));
    parent.append(button("Draw a section line on the plan", () => this.plans[0].drawNext("line", setLine), { id: "draw-line" }));
    const boxes = ["or from A: east", "north", "to B: east", "north"].map((name, n) => numberBox(parent, name, `line-${n}`, () => {
      const typed = diagonal().flat().map((usual, m) => (Number.isNaN(boxes[m].valueAsNumber) ? usual : boxes[m].valueAsNumber));
      setLine([typed.slice(0, 2), typed.slice(2)]);
    }));
    const show = () => {
      state.line?.flat().forEach((value, n) => (boxes[n].value = +value.toFixed(1)));
      if (state.line && !columns[0].firstChild) columns.forEach((column, n) => drawLineSection(column, this.panes[n]));
    };
    show();
  }

  volumeControls(parent) {
    const { volume } = this.state;
    const change = (changes) => {
      Object.assign(volume, changes);
      show();
      this.tell("volume");
    };
    chooser(parent, "3-D view", "volume-mode", ["Isosurface", "Cells"], volume.mode, (mode) => change({ mode }));
    const cutAway = chooser(parent, "Cut away", "cut-away", Object.keys(CUT_AWAYS), volume.cutAway, (cutAway) => change({ cutAway }));
    const label = (step) => (this.panes[0].cutOff(step) ? `${figures(this.panes[0].cutOff(step))} ${this.panes[0].layer().unit}` : "none");
    const showStep = slider(parent, "Cut-off", "cut-off", CUT_OFF_STEPS, 0, label, (step) => change({ steps: { ...volume.steps, [volume.mode]: step } }));
    slider(parent, "Seen from", "bearing", 24, volume.bearing / 15, (step) => `${15 * step}°`, (step) => change({ bearing: 15 * step }));
    const show = () => {
      showStep(volume.steps[volume.mode]);
      cutAway.parentElement.hidden = volume.mode !== "Cells";
    };
    this.on(["look"], show);
    show();
  }
}

// One model's share of an explorer.
class Pane {
  constructor(explorer, model, state) {
    Object.assign(this, { model, state });
    for (const name of ["on", "moveTo", "zoomTo"]) this[name] = explorer[name].bind(explorer);
  }

  layer() {
    return this.model.layers.find(({ title }) => title === this.state.layer) ?? this.model.layers[0];
  }

  colouring() {
    const { extremes, quantity } = this.layer();
    return colouring(this.state.colours, extremes, quantity);
  }

  // The colours of markers for logged values: the layer's, unless it shows another quantity than the model.
  sampled(values) {
    const [{ quantity, range }] = this.model.layers;
    const { shade, min, max, colorscale } = quantity === this.layer().quantity ? this.colouring() : colouring({ range, palette: usualPalette(range) }, range, "");
    return { color: values.map(shade), cmin: min, cmax: max, colorscale };
  }

  // The overlays that are switched on.
  visible() {
    return Object.fromEntries(Object.keys(OVERLAYS).map((key) => [key, !this.state.hidden[key] && (this.layer()[key] ?? this.model[key])]));
  }

  // Steps divide the colours' scale above zero. An isosurface has none at zero itself.
  cutOff(step = this.state.volume.steps[this.state.volume.mode]) {
    const [{ log, range: [, high] }, { min, max }] = [this.state.colours, this.colouring()];
    const share = (step || (this.state.volume.mode === "Isosurface") / 2) / CUT_OFF_STEPS;
    return share && (log ? 10 ** (min + share * (max - min)) : share * Math.abs(high));
  }
}
