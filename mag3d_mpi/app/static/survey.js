// The Survey step, and the form of `mag3d init` that it shares with the Mesh step.
const draftKey = () => `${about.folder}\n${job.name}`;

// The options that init was last given, here or in a terminal.
function applied() {
  const { made, actions: { init: last } = {} } = job.status ?? {};
  return last && !(made?.time > last.time) ? last.options : made?.arguments;
}

const initWords = (values) => String(new OptionForm("init", values).words({ out: "", force: false, keep_inversion: false }));
const basis = () => initWords(OptionForm.valuesOf("init", applied()));

function hasUnapplied() {
  const draft = JSON.parse(localStorage.getItem(draftKey()));
  return Boolean(job.status?.made) && draft?.basis === basis() && initWords(draft.values) !== draft.basis;
}

// The options as last applied, or as edited since. The browser keeps edits, so that a closed tab loses none.
function initForm(onChange) {
  const { site = {}, programs = [] } = job.status ?? {};
  const draft = JSON.parse(localStorage.getItem(draftKey()));
  const isDraft = draft?.basis === basis() && (applied() || draft.file === place.file);
  const values = isDraft ? draft.values : OptionForm.valuesOf("init", applied() ?? { tables: [place.file ?? site.observations], topo: site.topography });
  if (!isDraft && programs.length) values.vector = programs.includes("mviinv") && !programs.includes("maginv3d");
  const form = new OptionForm("init", values, (name) => {
    localStorage.setItem(draftKey(), JSON.stringify({ basis: basis(), values, file: place.file }));
    changed(name);
  });
  const changed = (name) => {
    form.action?.check();
    onChange(name);
  };
  // Tabs share one draft, or applying in one would drop what was typed in the other.
  window.onstorage = ({ key, newValue }) => {
    const theirs = key === draftKey() && form.action?.element.isConnected && JSON.parse(newValue);
    if (theirs?.basis !== basis() || !(applied() || theirs.file === place.file)) return;
    for (const [name, value] of Object.entries(theirs.values)) {
      if (JSON.stringify(value) === JSON.stringify(values[name])) continue;
      values[name] = value;
      form.fields[name]?.fill();
      changed(name);
    }
  };
  // A job that init did not make is left alone, and a new one is made from its files.
  form.isOurs = Boolean(applied() || !job.status);
  // What another tab applies must show here, or this one would undo it.
  let known = basis();
  onStatus(() => {
    if (known !== basis() && !form.isApplying) showStep();
    known = basis();
  });
  return form;
}

async function initAction(parent, form, next) {
  const out = form.isOurs ? job.name : freeName(job.name === "." ? "job" : job.name, await listContents());
  const remake = () => form.isOurs && Boolean(job.status);
  const request = () => ({ words: form.words({ out, force: remake(), keep_inversion: remake() }), ranks: 1 });
  const label = () => (!form.isOurs ? "Make a new job" : job.status?.made ? "Apply" : "Read the survey");
  const onStart = () => {
    localStorage.removeItem(draftKey());
    return form.isOurs ? refresh() : go({ job: out, step: place.step });
  };
  const holder = card(parent, "", !form.isOurs && note(`This job was not made from a survey file here, so changes go into a new one, named “${out}”.`));
  holder.classList.add("pinned");
  form.action = new Action(holder, "init", label, request, { form, onStart, isUnapplied: hasUnapplied, extras: [nextLink(next)] });
  parent.nextElementSibling.prepend(form.action.warnings); // where there is room, above the maps
  form.action.start.onclick = async () => {
    form.isApplying = true;
    await form.action.begin();
    form.isApplying = false;
  };
}

// `pairs` are words such as data=MAG. An empty value takes the role's out.
const withPair = (pairs = [], role, value) => [...pairs.filter((pair) => !pair.startsWith(`${role}=`)), ...(value ? [`${role}=${value}`] : [])];

// The columns in use come first, as a wide table would hide them. `order` keeps their places while roles are changed.
function columnsTable(found, form, order) {
  const roleOf = (name) => Object.keys(found.roles).find((role) => found.roles[role].replace(/^-/, "") === name || found.roles[role] === name) ?? "";
  const select = (ariaLabel, value, choices, onchange, disabled) => Object.assign(make("select", { ariaLabel, disabled, onchange: ({ target }) => onchange(target.value) },
    choices.map(([value, text]) => make("option", { value }, text))), { value });
  const role = (name) => select(`Role of ${name}`, roleOf(name), [["", "not used"], ...about.roles.map((one) => [one, one])], (chosen) => {
    const others = (form.values.columns ?? []).filter((pair) => !pair.endsWith(`=${name}`));
    form.set("columns", chosen ? withPair(others, chosen, name) : withPair(others, roleOf(name), "none"));
  }, found.kind !== "table");
  const unit = (name) => {
    const [role, choices] = [roleOf(name), about.units[roleOf(name)] ?? []];
    const given = form.values.units?.find((pair) => pair.startsWith(`${role}=`))?.slice(role.length + 1) ?? "";
    const usual = found.units[role] ? `${found.units[role]}, as stated` : `${choices[0]}, assumed`;
    return choices.length > 0 && select(`Unit of ${name}`, given, [["", usual], ...choices.map((one) => [one, one])], (chosen) => form.set("units", withPair(form.values.units, role, chosen)));
  };
  const columns = (order[found.names] ??= [...found.names.entries()].sort(([, a], [, b]) => !roleOf(a) - !roleOf(b)));
  const row = (tag, cell) => make("tr", {}, columns.map(([n, name]) => make(tag, { className: roleOf(name) ? "" : "unused" }, cell(name, n))));
  return make("table", { className: "preview" }, row("th", (name) => name), row("td", role), row("td", unit), found.rows.map((cells) => row("td", (_, n) => cells[n])));
}

function drawPreview(parent, form) {
  const [scroller, said] = [child(parent, "div", { className: "scrolled", id: "preview" }, note("Reading the first rows…")), child(parent, "div")];
  const order = Object.create(null);
  return queued(async () => {
    const { tables: [path] = [], columns = [], units = [], sheet } = form.values;
    const unread = (error) => (error.status ? { names: [], rows: [], problem: error.message } : Promise.reject(error));
    const found = path ? await send("preview", { path, columns, units, sheet: sheet || null }).catch(unread) : { names: [], rows: [] };
    const focused = scroller.contains(document.activeElement) && document.activeElement.ariaLabel;
    scroller.replaceChildren(columnsTable(found, form, order));
    [...scroller.querySelectorAll("select")].find(({ ariaLabel }) => ariaLabel === focused)?.focus();
    const stated = [found.crs && ["Coordinate system", found.crs], found.field && ["The file's inducing field", found.field.join(", ")]];
    said.replaceChildren(summaryOf(stated.filter(Boolean)), make("p", { className: "fault", role: "alert" }, sentence(found.problem ?? "")));
  });
}

// Draws the job's inputs into `parent`, and again whenever they change.
function withInputs(parent, draw) {
  const waiting = (text) => empty(parent).append(make("p", { className: "waiting" }, text));
  onChangeOf(() => (!job.status || ["init", "example"].includes(job.status.busy) ? job.status?.busy : job.status.stamps.inputs), async () => {
    if (!job.status?.site.observations && !job.status?.site.mesh && !job.status?.busy) return waiting("Check the columns, give the field and the ground, and read the survey. Its maps appear here.");
    if (!parent.querySelector("figure")) waiting(job.status.busy === "example" ? "Making the example…" : "Reading…");
    if (["init", "example"].includes(job.status.busy)) return;
    await send("scene", { wanted: { job: job.name, inputs: true } }).then((scene) => parent.isConnected && draw(empty(parent), scene), (error) => waiting(sentence(error.message)));
  });
}

async function survey(page) {
  // An example's files are not there until it ends.
  if (job.status?.busy === "example") {
    child(page, "p", { className: "waiting" }, "Making the example…");
    return onStatus(() => job.status.busy || showStep());
  }
  const columns = child(page, "div", { className: "columns" });
  const [left, right] = [child(columns, "div"), child(columns, "div")];
  let maps = () => [];
  const form = initForm((name) => {
    if (["tables", "columns", "units", "sheet"].includes(name)) preview();
    if (["window", "mask"].includes(name)) maps().forEach((figure) => figure.redraw());
  });
  const drawBox = (text, id, done) => button(text, () => {
    if (!maps().length) return alertOf("Read the survey first; then there is a map to draw on.");
    maps()[0].drawNext("rect", (corners) => done([0, 1].flatMap((n) => ends(corners.map((corner) => corner[n])).map((side) => String(+side.toFixed(1))))));
  }, { id });
  const [fields, isNew] = [card(left), !job.status?.made && form.isOurs];
  form.add(folded(fields, "Files", "and their coordinate system", false), { tables: "Survey", sheet: "Sheet", crs: "Coordinate system", skip_bad_rows: "Skip bad rows", dummy: "No-data values", columns: "Columns", units: "Units", axes: "Gradients' axes" });
  form.add(folded(fields, "Inducing field", "", isNew), { field: "Inclination, declination and strength", date: "Or the survey's date", main_field: "Main field" });
  const ground = folded(fields, "Ground and height", "", isNew);
  form.add(ground, { topo: "Topography", ground: "Or flat ground", height: "Sensor height" });
  form.add(folded(ground, "More on the topography", "", false), { topo_columns: "Its columns", topo_units: "Its units", topo_sheet: "Its sheet" });
  form.add(folded(fields, "Deviations and trend", "", Boolean(job.status?.made)), { floor: "Floor", percent: "Percentage", gradient_floor: "Floor for gradients", trend: "Trend" });
  form.add(folded(fields, "Window and masks", "", Boolean(job.status?.made)), {
    window: ["Window", drawBox("Draw on the map", "draw-window", (box) => form.set("window", box)), button("Clear", () => form.set("window", []), { ariaLabel: "Clear the window" })],
    mask: ["Masks", drawBox("Draw on the map", "draw-mask", (box) => form.set("mask", [...(form.values.mask ?? []), box]))],
    data_range: "Range of good readings",
    spacing: "Thinning",
  });
  const preview = drawPreview(folded(right, "Columns", "what each one is, and its unit", isNew, "card"), form);
  preview();
  const boxes = (sides, colour) => sides.filter((box) => box?.length === 4 && box.every((side) => side && isFinite(side))).map(([w, e, s, n]) => boxShape([[+w, +e], [+s, +n]], colour, 2));
  withInputs(card(right), (parent, scene) => {
    parent.append(summaryOf(scene.summary.filter(([name]) => name !== "Inversion")));
    maps = drawData(parent, scene, (job.views.survey ??= {}), () => [...boxes([form.values.window], LINES[2]), ...boxes(form.values.mask ?? [], LINES[1])]);
  });
  await initAction(left, form, "mesh");
}
