// The Invert step: the control files as forms, the geology, and the run as it goes.
const PURPOSES = {
  maginv3d: "Susceptibility inversion",
  mviinv: "Vector inversion",
  pfweight: "Weights",
  magsen3d: "Sensitivities",
  mvisen: "Vector sensitivities",
};

// A line is saved when its field is left. `save` returns the error, if it could not be.
function controlField(program, field, save) {
  const id = `${program}-${field.name}`;
  const choices = field.choices.length ? [...(field.default ? [] : [["", "leave it out"]]), ...field.choices] : [];
  const input = choices.length ? make("select", { id }) : make("input", { id, spellcheck: false, autocomplete: "off", placeholder: field.default });
  const [line, saved, fault] = [make("small"), make("small", { className: "saved", role: "status" }), make("p", { className: "fault", role: "alert", id: `${id}-fault` })];
  const help = make("p", { className: "note", id: `${id}-help` }, `${field.text}${field.default ? ` Default: ${field.default}.` : ""}`);
  input.setAttribute("aria-describedby", `${help.id} ${fault.id}`);
  let [known, unsaved] = [field, ""];
  input.onchange = () => working(async () => {
    unsaved = (await save(program, field.name, () => known.value, input.value)) ?? "";
    saved.textContent = unsaved ? "" : "saved";
    show(known, !unsaved);
  });
  const show = (now, force) => {
    const isEditing = !force && (unsaved || (document.activeElement === input && input.value !== known.value));
    if (!(isEditing && !unsaved)) known = now; // what is being typed over stays, so that a change elsewhere is noticed
    if (choices.length && !isEditing) {
      const listed = choices.find(([value]) => value.toLowerCase() === (now.value || now.default).toLowerCase());
      const all = listed ? choices : [[now.value, now.value], ...choices];
      if (all.length !== input.length) input.replaceChildren(...all.map(([value, text]) => make("option", { value }, text)));
      input.value = (listed ?? all[0])[0];
    } else if (!isEditing) input.value = now.value;
    line.textContent = now.line ? `line ${now.line}` : "not in the file";
    fault.textContent = sentence(unsaved || now.fault);
  };
  show(field, true);
  const element = make("div", { className: "field" }, make("label", { htmlFor: id }, field.label, line, saved), make("div", { className: "row" }, input), help, fault);
  return { element, show, keep: (now) => (known = now) };
}

function controlForms(parent) {
  const [holder, done] = [child(parent, "fieldset"), make("code", { className: "command" })];
  const jobName = job.name; // a save may wait its turn until another job is open
  let [outline, fields, saving] = ["", {}, Promise.resolve()];
  const change = (verb, more) => working(async () => {
    const { forms, command } = await send(`controls/${verb}`, { job: jobName, ...more });
    done.textContent = command;
    show(forms);
    await refresh();
  });
  // One after another, so that each knows what the last left.
  const save = (program, name, was, value) => (saving = saving.then(async () => {
    const own = (forms) => forms.find((form) => form.program === program).fields.find((field) => field.name === name);
    const { forms, error } = await send("controls/save", { job: jobName, program, name, was: was(), value })
      .catch(async (error) => ({ error: error.message, forms: error.status ? await ask("controls", { job: jobName }) : undefined }));
    if (forms && own(forms)) fields[`${program}-${name}`].keep(own(forms));
    if (forms) show(forms);
    return error;
  }));

  function build(forms) {
    const wasOpen = holder.lastChild?.open;
    [fields] = [{}, holder.replaceChildren()];
    const ordered = Object.keys(PURPOSES).map((name) => forms.find(({ program }) => program === name));
    for (const { program, fields: lines, isVersion4 } of ordered.filter(({ others }) => !others)) {
      const hint = `${program}.inp${isVersion4 ? ", version 4" : ""}`;
      const section = folded(holder, PURPOSES[program], hint, program.includes("inv"), "card");
      fields[program] = child(section, "p", { className: "fault", role: "alert" });
      child(section, "div", { className: "fields" }, lines.map((field) => (fields[`${program}-${field.name}`] = controlField(program, field, save)).element));
      section.append(button("Leave this step out", () => change("aside", { program }), { title: `Renames ${program}.inp, which can be taken up again` }));
    }
    const absent = ordered.filter(({ others }) => others);
    const hasOthers = absent.some(({ others }) => others.length);
    if (absent.length === forms.length && !hasOthers) {
      const setUp = async () => {
        for (const program of ["pfweight", "magsen3d", "maginv3d"]) await change("add", { program });
      };
      card(holder, "Control files", note("There are none yet. New ones take this folder's mesh, data and topography."),
        button("Set up a susceptibility inversion", () => working(setUp), { id: "set-up", className: "primary" }));
    }
    const more = folded(holder, "Other steps", "a vector inversion, or control files under other names", wasOpen || hasOthers, "card");
    more.append(note("A run takes the control files that bear their programs' names. Susceptibility needs the weights, sensitivities and inversion; a vector model its own sensitivities and inversion."));
    child(more, "table", { className: "list" }, absent.map(({ program, others }) => make("tr", {}, make("td", {}, PURPOSES[program]), make("td", {}, make("div", { className: "controls" },
      others.map((source) => button(`Use ${source}`, () => change("add", { program, source }), { className: "primary" })),
      button(`New ${program}.inp`, () => change("add", { program })))))));
    more.append(done);
  }

  function show(forms) {
    const now = JSON.stringify(forms.map(({ program, fields, others }) => [program, fields.map(({ name }) => name), others]));
    if (outline !== now) build(forms);
    outline = now;
    for (const { program, fields: lines, fault } of forms.filter(({ others }) => !others)) {
      fields[program].textContent = fault;
      for (const field of lines) fields[`${program}-${field.name}`].show(field);
      if (fault || lines.some((field) => field.fault)) fields[program].parentElement.open = true;
    }
  }

  onChangeOf(() => job.status.stamps.inputs, () => (saving = saving.then(() => ask("controls", { job: jobName })).then(show, alertOf)));
  onStatus(() => (holder.disabled = Boolean(job.status.busy)));
  return () => saving;
}

function geologyForm(parent) {
  const section = folded(parent, "Geology", "drill holes, wireframes and dips", Boolean(job.status.actions.constrain), "card");
  section.append(note("These become bounds, a reference model and weights. Each use replaces the last, so give all of them together."));
  const undo = button("Take the geology out", () => action.begin({ words: ["constrain", job.name, "--undo"], ranks: 1 }));
  const action = commandForm(section, "constrain", "Put into the job", (form) => {
    form.add(section, {
      samples: "Susceptibility logs or samples", collars: "Collars", surveys: "Hole surveys", reach: "Reach of a sample",
      body: "Wireframes", above: "Bounding surfaces", dips: "Measured dips", dip: "Or one dip",
    });
    form.add(folded(section, "Columns and units", "", false), { columns: "Columns", units: "Units", hole_dips: "Sign of the holes' dips", skip_bad_rows: "Skip bad rows" });
  }, { fixed: () => ({ undo: false }), extras: [undo] });
  onStatus(() => (undo.disabled = Boolean(job.status.busy)));
}

function liveView(parent) {
  const [curve, model] = [child(parent, "div"), child(parent, "div")];
  let [convergence, explorer] = [];
  onChangeOf(() => JSON.stringify(job.status.history), async () => {
    if (!(parent.hidden = !job.status.history)) (convergence ??= drawConvergence(curve, () => job.status.history || { number: [], beta: [], misfit: [] })).redraw();
  });
  onChangeOf(() => job.status.history && JSON.stringify([job.status.history, job.status.models, job.status.busy]), async () => {
    const scene = job.status.history && (await send("scene", { wanted: { job: job.name, program: job.status.program } }).catch(() => undefined));
    if (!scene?.model || !model.isConnected) return;
    if (!explorer?.swap([scene.model])) explorer = new Explorer(empty(model), [scene.model], (job.views.live ??= {}), { brief: true });
    model.dataset.model = scene.name;
  });
}

async function invert(page) {
  const columns = child(page, "div", { className: "columns even" });
  const [left, right] = [child(columns, "div"), child(columns, "div")];
  const saved = controlForms(left);
  geologyForm(left);

  const running = card(right, "Run");
  const unapplied = running.appendChild(warningsOf(["Your changes on the Survey or Mesh step are not applied yet, and a run would go without them."]));
  onStatus(() => (unapplied.hidden = !hasUnapplied()));
  const ranks = make("input", { id: "ranks", type: "number", min: 1, value: job.status.actions.run?.ranks ?? 1, disabled: !about.hasMpi, oninput: () => actions.forEach((one) => one.check()) });
  const counted = () => ranks.valueAsNumber || 0;
  const label = ({ state }) => (["stopped", "cut off"].includes(state) ? "Resume" : "Run");
  const appraising = folded(right, "Appraise", "many inversions, for their mean and range", Boolean(job.status.actions.appraise), "card");
  const actions = [
    commandForm(running, "run", label, (form) => {
      form.values.force = false; // or resuming would start afresh
      const more = folded(running, "Options", "", false);
      form.add(more, { threads: "Threads", force: "Start afresh", numbered: "Keep every iteration", no_report: "No report" });
      more.append(note(`One rank uses all ${about.cores} cores as threads.${about.hasMpi ? "" : " More ranks need mpiexec."}`));
    }, { ranks: counted, logOpen: true, extras: [make("label", {}, "Ranks", ranks), nextLink("model")], onStart: () => refresh(actions[0].form.set("force", false)) }),
    commandForm(appraising, "appraise", (last) => (label(last) === "Run" ? "Appraise" : "Resume the appraisal"),
      (form) => form.add(appraising, { members: "Members", above: "Threshold (SI)", inversion: "Inversion" }), { ranks: counted }),
  ];
  for (const action of actions) action.start.onclick = () => working(() => saved().then(() => action.begin()));
  running.append(running.querySelector("details"));
  const live = card(right, "");
  live.classList.add("live");
  appraising.before(live);
  liveView(live);
}
