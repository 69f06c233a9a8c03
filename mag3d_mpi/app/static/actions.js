// A command's button, with the words that would do the same in a terminal, its progress, its outcome and its log.
const CHANGING = ["init", "example", "constrain", "run", "appraise"];
const GOING = ["running", "stopping", "elsewhere"];
const OUTCOMES = {
  done: "Done.",
  missed: "The model is written, but its misfit did not reach the target.",
  unapplied: "Your changes are not applied yet.",
  stopped: "Stopped.",
  stopping: "Stopping…",
  "cut off": "Cut off before it ended, as by a restart of the machine.",
};
const STAGES = { pfweight: "Weights", magsen3d: "Sensitivities", mvisen: "Sensitivities", maginv3d: "Inversion", mviinv: "Vector inversion" };

// What a log says is happening now, and the share of it that is done if it says that.
function progressIn(log) {
  const stage = [...log.matchAll(/^(\w+) \(mag3d-mpi /gm)].at(-1)?.[1];
  const last = log.split("\n").findLast((line) => line && !/^(time, |ranks: )/.test(line)) ?? "Starting; the first run on a machine compiles for a while…";
  const [, member, members] = last.match(/^member (\d+) of (\d+)/) ?? [];
  return { text: STAGES[stage] ? `${STAGES[stage]}: ${last}` : sentence(last), share: member ? (100 * member) / members : last.match(/(\d+)%, .* left$/)?.[1] };
}

// The last line of a log, and with it those that it is indented under.
function refusalIn(log) {
  const lines = log.split("\n");
  return lines.slice(lines.findLastIndex((line) => !/^\s/.test(line))).join("\n").replaceAll(`${about.folder}/`, "");
}

class Action {
  // `request()` gives the command's words and ranks. `label` may be a function of the last use.
  constructor(parent, name, label, request, { form, onStart, isUnapplied, logOpen = false, extras = [] } = {}) {
    Object.assign(this, { name, label, request, form, onStart, isUnapplied, refusal: "" });
    this.start = button("", () => this.begin(), { id: `start-${name}`, className: "primary" });
    this.stop = button("Stop", () => working(() => send("stop", { job: job.name, name }).finally(refresh)), { id: `stop-${name}` });
    [this.command, this.bar, this.log] = [make("code", { title: "The same in a terminal, from the app's folder" }), make("progress", { max: 100 }), make("pre", { id: `log-${name}`, tabIndex: 0 })];
    [this.said, this.warnings] = [make("p", { id: `said-${name}`, role: "status" }), make("div")];
    this.details = make("details", { open: logOpen }, make("summary", {}, "Log"), this.log);
    this.element = child(parent, "div", { className: "action" }, make("div", { className: "controls" }, this.start, this.stop, extras), this.command, this.bar, this.said, this.warnings, this.details);
    this.check = queued(() => this.judge("check"));
    this.check();
    onStatus(() => this.show());
  }

  async judge(verb, request = this.request()) {
    try {
      const reply = await send(verb, request);
      [this.command.textContent, this.refusal] = [reply.command, ""];
      return reply;
    } catch (error) {
      if (!error.status) throw error;
      [this.command.textContent, this.refusal] = ["", error.message];
    } finally {
      this.show();
    }
  }

  begin(request) {
    return working(async () => {
      const reply = await this.judge("start", request);
      if (reply) await (this.onStart ?? refresh)(reply);
    });
  }

  show() {
    const last = job.status?.actions[this.name] ?? { log: "" };
    const going = GOING.includes(last.state);
    const blocked = CHANGING.includes(this.name) && job.status?.busy;
    const [hadFocus, { text, share }] = [document.activeElement, progressIn(last.log)];
    this.start.textContent = this.label.call ? this.label(last) : this.label;
    this.start.disabled = Boolean(going || blocked);
    [this.stop.hidden, this.bar.hidden, this.details.hidden] = [last.state !== "running", !going, !last.log];
    if (hadFocus === this.start && last.state === "running") this.stop.focus();
    if (hadFocus === this.stop && !going) this.start.focus();
    share ? (this.bar.value = share) : this.bar.removeAttribute("value");

    const fault = this.refusal || (last.state === "failed" ? refusalIn(last.log) || "it left no message." : "");
    const outcome = last.state === "running" ? text : last.state === "elsewhere" ? `Running in a terminal. ${text}` : blocked ? `Waiting for ${blocked} to end.` : OUTCOMES[this.isUnapplied?.() ? "unapplied" : last.state];
    const reworded = (text) => this.form?.reworded(text) ?? text;
    if (fault !== this.fault) [this.fault, this.isBlamed] = [fault, this.form?.blame(fault, !this.refusal)];
    // Its cause may have been mended since.
    const failure = fault && !this.refusal ? `The last try failed: ${reworded(fault)}` : sentence(reworded(fault));
    const said = this.isBlamed ? "Mend what is marked in red." : failure || outcome || "";
    if (said !== this.said.textContent) this.said.textContent = said;
    this.said.className = `said ${fault || last.state === "missed" ? "fault" : said === OUTCOMES.done ? "good" : ""}`;
    if (this.log.textContent === last.log) return;
    const atEnd = this.log.scrollTop + this.log.clientHeight >= this.log.scrollHeight - 20;
    this.log.textContent = last.log;
    if (atEnd) this.log.scrollTop = this.log.scrollHeight;
    this.warnings.replaceChildren(warningsOf([...new Set([...last.log.matchAll(/^warning: (.*)/gm)].map(([, text]) => reworded(text)))]));
  }
}

// A form whose command acts on the open job. It starts as the command was last used, and `fill` adds its fields.
function commandForm(parent, name, label, fill, { fixed = () => ({}), ranks, ...more } = {}) {
  const form = new OptionForm(name, OptionForm.valuesOf(name, job.status.actions[name]?.options), () => action.check());
  fill(form);
  const action = new Action(parent, name, label, () => ({ words: form.words({ folder: job.name, job: job.name, ...fixed() }), ranks: ranks?.() ?? 1 }), { form, ...more });
  return action;
}
