// The frame: where the user is, which the address holds, and the job's status, which is asked for again and again.
const STEPS = { survey: ["Survey", survey], mesh: ["Mesh", mesh], invert: ["Invert", invert], model: ["Model", model], fit: ["Fit", fit], export: ["Export", exporting] };
const DOING = { init: "Reading the survey", example: "Making the example", constrain: "Adding the geology", run: "Running", appraise: "Appraising" };
const POLL = { busy: 400, idle: 1500 }; // milliseconds
let [about, place, job, listeners] = [undefined, {}, {}, []];

const placeLink = (to) => `#${new URLSearchParams(to)}`;
const go = (to) => (location.hash = placeLink(to));
const jobTitle = (name) => (name === "." ? about.folder.split(/[\\/]/).at(-1) : name);

function nextLink(step) {
  const link = make("a", { className: "next", href: placeLink({ job: job.name, step }) }, `${STEPS[step][0]} →`);
  onStatus(() => (link.hidden = !job.status?.site.mesh && step === "mesh"));
  return link;
}

function alertOf(cause, className = "") {
  const [alerts, text] = [document.getElementById("alerts"), sentence(cause.message ?? cause)];
  if ([...alerts.children].some((shown) => shown.firstChild.textContent === text)) return;
  const shown = child(alerts, "p", { className }, make("span", {}, text), button("Close", () => shown.remove()));
}

function showActivity(text) {
  const { busy, history } = job.status ?? {};
  const iteration = busy === "run" && history && !history.ending ? `: iteration ${history.number.at(-1)}` : "";
  document.getElementById("activity").textContent = text || (busy ? `${DOING[busy] ?? `Running ${busy}`}${iteration}…` : "");
}

// The step's listeners are called now, and at each new status until the step is left.
function onStatus(listener) {
  listeners.push(listener);
  listener();
}

function onChangeOf(key, listener) {
  const redraw = queued(listener);
  let last = {};
  onStatus(() => last === key() || redraw((last = key())));
}

// Replies may overtake one another, and only the last asked for counts.
async function refresh() {
  const [asked, mine] = [job, (job.asking = (job.asking ?? 0) + 1)];
  if (!asked.name) return;
  const status = await ask("status", { job: asked.name });
  if (!status && !place.file) throw Object.assign(new Error(`There is no job ${asked.name} in the app's folder.`), { status: 404 });
  if (mine < asked.answered) return;
  Object.assign(asked, { status, answered: mine });
  if (asked !== job) return;
  for (const link of document.getElementById("steps").children) link.hidden = !status && link.ariaCurrent !== "page";
  showActivity();
  for (const listener of [...listeners]) listener();
}

async function poll() {
  const gone = () => [...document.getElementById("alerts").children].find((shown) => shown.firstChild.textContent === GONE);
  if (!document.hidden && job.name) await refresh().then(() => gone()?.remove(), alertOf);
  setTimeout(poll, Object.values(job.status?.actions ?? {}).some(({ state }) => GOING.includes(state)) ? POLL.busy : POLL.idle);
}

const showStep = queued(async () => {
  document.activeElement?.blur(); // a field that is being edited is saved now, to its own job
  place = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  if (job.name !== place.job) job = { name: place.job, views: {} };
  const [step, page] = [STEPS[place.step] ? place.step : (place.step = "survey"), empty(document.getElementById("page"))];
  listeners = [];
  // A notice is of the step that is now opening, and goes with it.
  for (const shown of [...document.getElementById("alerts").children]) shown.matches(".notice:not(.seen)") ? shown.classList.add("seen") : shown.remove();
  document.title = job.name ? `${jobTitle(job.name)}: ${STEPS[step][0]}` : "mag3d";
  document.getElementById("job-name").textContent = job.name ? jobTitle(job.name) : "";
  const links = Object.entries(STEPS).map(([name, [title]]) => make("a", { href: placeLink({ job: job.name, step: name }), id: `step-${name}`, ariaCurrent: name === step ? "page" : null }, title));
  document.getElementById("steps").replaceChildren(...(job.name ? links : []));
  showActivity();
  await refresh();
  await (job.name ? STEPS[step][1] : home)(page);
  page.dataset.step = job.name ? step : "home";
  scrollTo(0, 0);
  page.focus({ preventScroll: true });
});

// A view of files that have since changed is about to be drawn again.
addEventListener("failure", ({ detail }) => {
  if (detail.status === undefined) console.error(detail);
  if (detail.status !== 410) alertOf(detail);
});
addEventListener("hashchange", showStep);
// A field is saved when it is left, which closing the tab would not do.
addEventListener("visibilitychange", () => document.hidden && document.activeElement?.matches("input") && document.activeElement.blur());
history.replaceState(null, "", `/${location.hash}`); // the cookie holds the token now
working(async () => {
  about = await ask("about");
  await showStep();
  await listContents();
  poll();
});
