// The first screen: a survey, an example, or a job that is there already.
const EXAMPLES = [
  ["Two blocks", "Under a hill, flown at 30 m. Start here.", "example", []],
  ["Remanence", "Bodies that only a vector inversion finds.", "example-remanent", ["--remanent"]],
  ["Gradients", "A gradiometer over the same blocks.", "example-gradients", ["--gradients"]],
  ["Iron formation", "A dike of 3 SI, with self-demagnetization.", "example-demag", ["--demag"]],
];
const SIDE_FILES = /\.(prj|dfn|des|met|gi|xml|tfw|hdr)$/i;

function freeName(wanted, { jobs, files }) {
  const taken = (name) => jobs.some(({ job }) => job === name) || files.some((file) => file === name || file.startsWith(`${name}/`));
  for (let n = 1, name = wanted; ; name = `${wanted}-${++n}`) if (!taken(name)) return name;
}

async function startFrom(file) {
  const stem = file.split("/").at(-1).replace(/\..*/, "").replace(/[^\p{L}\p{N}_]+/gu, "-").replace(/^-/, "");
  go({ job: freeName(`${stem || "survey"}-job`, await listContents()), step: "survey", file });
}

function surveyCard(parent) {
  const progress = make("p", { role: "status", className: "note" });
  const take = async (files) => {
    const names = await uploadAll(files, (text) => (progress.textContent = text));
    if (names.length) await startFrom(names.find((name) => !SIDE_FILES.test(name)) ?? names[0]);
  };
  const drop = make("div", { className: "drop", id: "drop" }, make("p", {}, "Drop a file here, with any header beside it"), filePicker("Choose from this computer", true, take, { className: "primary" }), progress);
  // A file dropped anywhere else would take the browser away from the app.
  const page = document.getElementById("page");
  page.ondragover = (event) => (event.preventDefault(), drop.classList.add("over"));
  page.ondragleave = () => drop.classList.remove("over");
  page.ondrop = (event) => {
    event.preventDefault();
    drop.classList.remove("over");
    if (drop.isConnected) working(() => take([...event.dataTransfer.files]));
  };
  const name = make("input", { id: "survey-file", placeholder: "Type to search", autocomplete: "off", required: true });
  name.setAttribute("list", "files");
  const onsubmit = (event) => (event.preventDefault(), working(() => startFrom(name.value)));
  const pick = make("form", { className: "field", onsubmit }, make("label", { htmlFor: name.id }, "Or pick one in the folder"), make("div", { className: "row" }, name, make("button", {}, "Open")));
  card(parent, "Start from a survey", note("A table (CSV, XYZ, Excel, ASEG-GDF2), a grid (Geosoft, GeoTIFF, ER Mapper, netCDF and others) or UBC observations."), drop, pick);
}

async function home(page) {
  const contents = await listContents();
  page.append(make("h1", {}, "Magnetic inversion"), make("p", { className: "lead" }, `From a survey to a 3-D model of the ground. Everything is kept as ordinary files in ${about.folder}.`));
  const columns = child(page, "div", { className: "columns even" });
  const [left, right] = [child(columns, "div"), child(columns, "div")];
  surveyCard(left);
  const open = (name, flags) => working(async () => {
    const { job } = await send("start", { words: ["example", freeName(name, await listContents()), ...flags], ranks: 1 });
    go({ job, step: "survey" });
  });
  card(left, "Or try an example", make("div", { className: "examples" }, EXAMPLES.map(([title, text, name, flags]) => button([make("b", {}, title), text], () => open(name, flags), { id: name }))));
  const rows = contents.jobs.toSorted((a, b) => b.time - a.time).map(({ job, state, time }) => {
    const step = state === "not run yet" ? "survey" : ["running", "stopped"].includes(state) ? "invert" : "model";
    const when = time ? new Date(1000 * time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }) : "";
    return make("tr", {}, make("td", {}, make("a", { href: placeLink({ job, step }) }, jobTitle(job))), make("td", {}, state), make("td", {}, when));
  });
  card(right, "Open a job", note("Any folder here with control files, a mesh or a model: ours or UBC's."),
    rows.length ? make("table", { className: "list", id: "jobs" }, rows) : make("p", { className: "waiting" }, "There are no jobs in this folder yet."));
  page.append(note(`mag3d-mpi ${about.version} is independent of UBC-GIF. Nothing here leaves this machine.`));
}
