// Forms for the options of a `mag3d` command, made from what its own parser says of them.
// A file's name keeps its case.
const sentence = (text) => (/^[a-z]+[ ,]/.test(text) ? text[0].toUpperCase() + text.slice(1) : text);
const isBlank = (value) => (Array.isArray(value) ? value.every(isBlank) : value == null || value === "" || value === false);
const note = (...text) => make("p", { className: "note" }, ...text);
const card = (parent, title, ...content) => child(parent, "section", { className: "card" }, title && make("h2", {}, title), ...content);
const folded = (parent, title, hint, open, className = "") => child(parent, "details", { open, className }, make("summary", {}, title, hint && make("small", {}, hint)));
const summaryOf = (rows) => make("dl", { className: "summary" }, rows.map(([name, text]) => make("div", {}, make("dt", {}, name), make("dd", {}, text))));
const warningsOf = (texts) => make("ul", { className: "findings" }, texts.map((text) => make("li", {}, sentence(text))));

function filePicker(text, multiple, onFiles, more) {
  const input = make("input", { type: "file", multiple, hidden: true, onchange: () => working(async () => {
    await onFiles([...input.files]);
    input.value = "";
  }) });
  return [button(text, () => input.click(), more), input];
}

// `values` holds each option's by its name: text, a list of texts, or for one that repeats a list of those.
class OptionForm {
  constructor(command, values = {}, onChange = () => {}) {
    Object.assign(this, { command, options: about.commands[command], values, onChange, fields: {} });
  }

  // What a parser made of earlier words, without its defaults.
  static valuesOf(command, parsed = {}) {
    const text = (value) => (Array.isArray(value) ? value.map(text) : typeof value === "number" ? String(value) : value);
    const given = Object.entries(parsed).filter(([name, value]) => about.commands[command][name] && !isBlank(value) && String(value) !== String(about.commands[command][name].default));
    return Object.fromEntries(given.map(([name, value]) => [name, text(value)]));
  }

  words(more = {}) {
    const values = { ...this.values, ...more };
    // A word with a leading minus would pass for a flag.
    const word = (text, { isFile }) => (/^-[\d.]+e/i.test(text) && isFinite(text) ? (+text).toLocaleString("en", { useGrouping: false, maximumFractionDigits: 20 }) : isFile && text[0] === "-" && !isFinite(text) ? `./${text}` : text);
    return [this.command, ...Object.entries(this.options).flatMap(([name, option]) => (option.repeats ? (values[name] ?? []) : [values[name]])
      .filter((value) => !isBlank(value))
      .flatMap((value) => [option.flag, ...(option.count ? [value].flat() : []).map((text) => word(text ?? "", option))].filter(Boolean)))];
  }

  set(name, value) {
    this.values[name] = value;
    this.fields[name]?.fill();
    this.onChange(name);
  }

  // A message with the form's own words in place of the command's flags.
  reworded(text) {
    const labels = Object.fromEntries(Object.entries(this.fields).map(([name, { label }]) => [this.options[name].flag, label.replace(/^Or (.)/, (_, first) => first.toUpperCase())]));
    return text.replace(/(--[a-z-]+)( [A-Z][A-Z-]+\b(?!:))*/g, (whole, flag) => (labels[flag] ? `“${labels[flag]}”` : whole));
  }

  // Shows each line of a refusal beside the first option that it names. Returns whether each found its place.
  blame(message, scroll) {
    const blamed = (line) => (line.match(/--[a-z-]+/g) ?? []).map((flag) => Object.keys(this.fields).find((name) => this.options[name].flag === flag)).find(Boolean);
    for (const [name, { fault }] of Object.entries(this.fields).toReversed()) {
      const own = message.split("\n").filter((line) => blamed(line) === name);
      fault.textContent = own.map((line) => sentence(this.reworded(line.trim().replace(/^--[a-z-]+: /, "")))).join("\n");
      if (!own.length) continue;
      for (let fold = fault.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
      if (scroll) fault.parentElement.scrollIntoView({ block: "nearest" });
    }
    return message.split("\n").every(blamed);
  }

  // `labels` gives the words for each option to be shown, or those and what else belongs in its field.
  add(parent, labels) {
    const grid = child(parent, "div", { className: "fields" });
    for (const [name, label] of Object.entries(labels)) this.addField(grid, name, ...[label].flat());
    return grid;
  }

  addField(grid, name, label, ...extras) {
    const option = this.options[name];
    const [rows, fault] = [make("div"), make("p", { className: "fault", role: "alert" })];
    const help = make("p", { className: "note", id: `${this.command}-${name}-help` }, sentence(option.help));
    const wide = option.repeats || (option.count === "+" && (option.isFile || option.choices)) ? " wide" : "";
    child(grid, "fieldset", { className: `field${wide}` }, option.count !== 0 && make("legend", {}, label), rows, extras.length > 0 && make("div", { className: "row" }, extras), help, fault);
    const fill = () => {
      rows.replaceChildren(...this.rowsOf(name, label));
      rows.querySelectorAll("input, select").forEach((input, n) => {
        input.id = `${this.command}-${name}${n ? `-${n}` : ""}`;
        input.setAttribute("aria-describedby", help.id);
      });
    };
    (this.fields[name] = { fill, fault, rows, label }).fill();
  }

  rowsOf(name, label) {
    const [option, value] = [this.options[name], this.values[name]];
    const keep = (changed) => {
      this.values[name] = changed;
      this.onChange(name);
    };
    const row = make("div", { className: "row" });
    if (option.count === 0) tickBox(row, ` ${label}`, "", Boolean(value), keep);
    else if (option.count === "+" && option.choices) {
      row.classList.add("wrapped");
      const boxes = option.choices.map((choice) => tickBox(row, ` ${choice}`, "", value?.includes(choice), () => keep(option.choices.filter((_, n) => boxes[n].checked))));
    } else if (option.count === "+" && !option.isFile) {
      const quoted = (value ?? []).map((text) => (/\s/.test(text) ? `"${text}"` : text)).join(" ");
      const split = (text) => (text.match(/(?:"[^"]*"|[^\s"])+/g) ?? []).map((word) => word.replaceAll('"', ""));
      child(row, "input", { ariaLabel: label, value: quoted, oninput: ({ target }) => keep(split(target.value)) });
    } else if (!option.repeats && option.count !== "+") return [this.rowOf(name, label, value, keep)];
    else {
      const items = [...(value ?? [])];
      const rows = items.map((item, n) => {
        const row = this.rowOf(name, `${label} ${n + 1}`, item, (changed) => keep(Object.assign(items, { [n]: changed })));
        row.append(button("×", () => this.set(name, items.toSpliced(n, 1)), { ariaLabel: `Remove ${label} ${n + 1}` }));
        return row;
      });
      row.append(button("Add one", () => {
        this.set(name, [...items, option.count > 1 ? [] : ""]);
        this.fields[name].rows.children[items.length].firstChild.focus();
      }, { id: `${this.command}-${name}-add`, ariaLabel: `Add to ${label}` }));
      return [...rows, row];
    }
    return [row];
  }

  rowOf(name, label, value, keep) {
    const option = this.options[name];
    const count = option.count === "+" ? 1 : option.count;
    const read = () => keep(count > 1 ? inputs.map((input) => input.value.trim()) : inputs[0].value.trim());
    const inputs = Array.from({ length: count }, (_, n) => {
      const part = count > 1 ? option.parts[n].toLowerCase() : "";
      const input = option.choices
        ? make("select", {}, make("option", { value: "" }, option.default ?? "none chosen"), option.choices.filter((one) => one !== option.default).map((one) => make("option", {}, one)))
        : make("input", { placeholder: part || (option.default ?? ""), title: part, spellcheck: false, autocomplete: "off" });
      return Object.assign(input, { ariaLabel: `${label} ${part}`.trim(), value: [value].flat()[n] ?? "", oninput: read });
    });
    const row = make("div", { className: "row" }, inputs);
    if (!option.isFile) return row;
    inputs[0].setAttribute("list", "files");
    inputs[0].after(...filePicker("Upload", false, async (files) => {
      [inputs[0].value] = await uploadAll(files, showActivity);
      read();
    }, { ariaLabel: `Upload a file for ${label}` }));
    return row;
  }
}
