// The Model and Fit steps.
const LATEST = "Latest";

// Lets `chosen` be any model of a job, whose status `statusOf` gives.
function modelChooser(parent, name, id, chosen, statusOf, onChoice) {
  const select = chooser(parent, name, id, [], "", (value) => onChoice((chosen.model = value === LATEST ? undefined : value)));
  return () => {
    const names = [LATEST, ...Object.values(statusOf()?.models ?? {}).flatMap((models) => models.toReversed()), ...(statusOf()?.otherModels ?? [])];
    if (!names.includes(chosen.model)) chosen.model = undefined;
    if (String(names) !== String([...select.options].map(({ value }) => value))) select.replaceChildren(...names.map((value) => make("option", { value }, value)));
    select.value = chosen.model ?? LATEST;
  };
}

// Calls `draw` with the scene of the chosen model, and again when that changes. `others()` may ask for more.
function withResults(page, draw, others = () => []) {
  const top = card(page);
  top.classList.add("strip");
  const [bar, notes, body] = [child(top, "div", { className: "controls" }), child(top, "div"), card(page)];
  const chosen = (job.views.chosen ??= {});
  const reading = make("span", { className: "note", role: "status" });
  const redraw = queued(async () => {
    reading.textContent = "Reading the model…";
    const wanted = [{ job: job.name, model: chosen.model }, ...others()];
    const scenes = await Promise.all(wanted.map((wanted) => send("scene", { wanted }).catch((error) => ({ fault: error.message }))));
    reading.textContent = "";
    if (!body.isConnected) return;
    const outdated = job.status.outdated && !job.status.busy ? ["The job's inputs have changed since this run. Run it again to bring the model up to date."] : [];
    const summaries = scenes.map(({ summary = [] }, n) =>
      summaryOf([...(scenes.length > 1 ? [["Job", jobTitle(wanted[n].job)]] : []), ...summary.filter(([name]) => /^(Model|Misfit|State)/.test(name))]));
    notes.replaceChildren(...summaries, warningsOf([...scenes.flatMap(({ fault }) => fault ?? []), ...(scenes[0].model ? [...outdated, ...scenes[0].findings] : [])]));
    if (scenes[0].model) return draw(body, scenes, wanted);
    empty(body).append(make("p", { className: "waiting" }, "There is no model yet. ", make("a", { href: placeLink({ job: job.name, step: "invert" }) }, "Run the inversion"), ", and it appears here as it goes."));
  });
  onStatus(modelChooser(bar, "Model", "model", chosen, () => job.status, redraw));
  onChangeOf(() => job.status.stamps.results, redraw);
  return { bar, redraw, finish: (next) => bar.append(reading, nextLink(next)) };
}

async function model(page) {
  const beside = (job.views.beside ??= {});
  let [explorer, besideStatus] = [];
  const { bar, redraw, finish } = withResults(page, (body, scenes, wanted) => {
    const models = scenes.flatMap(({ model, name }, n) => (model ? { ...model, name: `${jobTitle(wanted[n].job)}: ${name ?? "appraisal"}` } : []));
    if (!body.querySelector(".slices") || !explorer.swap(models)) {
      explorer = new Explorer(empty(body), models, (job.views.model ??= {}));
      body.append(note(models[0].note), make("div", { className: "panels", id: "logs" }));
    }
    if (models[0].drilling) drawLogs(empty(body.lastChild), models[0].drilling);
  }, () => (beside.job ? [{ ...beside }] : []));

  const contents = await listContents();
  const chooseJob = async (name) => {
    Object.assign(beside, { job: name || undefined, model: name === beside.job ? beside.model : undefined });
    besideStatus = name ? await ask("status", { job: name }) : undefined;
    showModels();
    bar.querySelector("#beside-model").parentElement.hidden = !name;
  };
  const jobs = chooser(bar, "Side by side with", "beside", [], "", (name) => working(() => chooseJob(name).then(redraw)));
  jobs.append(make("option", { value: "" }, "nothing"), ...contents.jobs.map(({ job: value }) => make("option", { value }, value === job.name ? "this job" : jobTitle(value))));
  jobs.value = beside.job ?? "";
  const showModels = modelChooser(bar, "its model", "beside-model", beside, () => (beside.job === job.name ? job.status : besideStatus), redraw);
  await chooseJob(jobs.value);
  onStatus(showModels);
  const copy = async () => {
    showActivity("Copying the job…");
    const to = freeName(job.name, await listContents());
    const { command } = await send("copy", { job: job.name, to }).finally(showActivity);
    go({ job: to, step: "invert" });
    alertOf(`This is ${to}, a copy of the job: ${command}`, "notice");
  };
  if (job.name !== ".") bar.append(button("Copy the job, to try other settings", () => working(copy), { id: "copy-job" }));
  finish("fit");
}

async function fit(page) {
  withResults(page, (body, [scene]) => {
    empty(body).append(note("A residual is observed − predicted: where it is positive, and red, the model accounts for too little. Divided by the deviations, residuals should look like noise, mostly within ±2."));
    drawData(body, scene, (job.views.fit ??= {}));
    drawCurves(child(body, "div", { className: "panels", id: "curves" }), scene);
    body.append(summaryOf(scene.settings));
  }).finish("export");
}
