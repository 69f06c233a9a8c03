// The Export step: the model for other programs, the report and pictures, and the files that they made.
const inJob = (name) => (job.name === "." ? name : `${job.name}/${name}`);

function outputList(parent) {
  const list = child(parent, "div", { id: "outputs" });
  onChangeOf(() => JSON.stringify(job.status.outputs), () => {
    const { outputs } = job.status;
    const shown = ({ path, time }) => address("/file", { path, show: time });
    const rows = outputs.map((file) => make("tr", {},
      make("td", {}, make("a", { href: address("/file", { path: file.path }), download: "" }, file.path.slice(inJob("").length))),
      make("td", {}, file.path.endsWith(".html") && make("a", { href: shown(file), target: "_blank" }, "Open")),
      make("td", {}, file.size),
      make("td", {}, new Date(1000 * file.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }))));
    const pictures = outputs.filter(({ path }) => path.endsWith(".png")).map((file) => make("a", { href: shown(file), target: "_blank" }, make("img", { src: shown(file), alt: file.path, loading: "lazy" })));
    list.replaceChildren(rows.length ? make("table", { className: "list" }, rows) : make("p", { className: "waiting" }, "Nothing is written yet."), make("div", { className: "pictures" }, pictures));
  });
}

async function exporting(page) {
  const chosen = (job.views.chosen ??= {});
  const columns = child(page, "div", { className: "columns even" });
  const [left, right] = [child(columns, "div"), child(columns, "div")];
  const bar = child(card(left), "div", { className: "controls" });
  onStatus(modelChooser(bar, "Model", "model", chosen, () => job.status, () => actions.forEach((action) => action.check())));
  const fixed = (out) => () => ({ model: chosen.model && inJob(chosen.model), out: out && inJob(out) });
  const titles = ["The model, for other programs", "The report", "Pictures"];
  const [formats, report, pictures] = titles.map((title) => card(left, title));
  report.append(note("One page that works offline, with these views, the warnings and the settings. It can be sent as it is."));
  pictures.append(note("Maps, sections and curves for print. Each figure in the app can also be saved, by its camera button."));
  const actions = [
    commandForm(formats, "export", "Export", (form) =>
      form.add(formats, { format: "Formats", elevation: "Elevations", depth: "Depths", crs: "Coordinate system", regular: "Only the core" }), { fixed: fixed("exports") }),
    commandForm(report, "report", "Write the report", () => {}, { fixed: fixed() }),
    commandForm(pictures, "plot", "Draw the pictures", (form) => form.add(pictures, { format: "Format", at: "Sections through" }), { fixed: fixed("exports") }),
  ];
  outputList(card(right, "Files", note("They are in the job's folder. Click one to download it; the .sus, .fld and .pre files are in UBC's formats.")));
}
