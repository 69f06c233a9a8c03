// Palettes, and how values become colours. `ink` is what shows against a palette's usual background.
const PALETTES = {
  Viridis: { ink: "#fff", colours: ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"] },
  Magma: { ink: "#fff", colours: ["#000004", "#1d1147", "#51127c", "#822681", "#b73779", "#e75263", "#fc8961", "#fec488", "#fcfdbf"] },
  Rainbow: { ink: "#fff", colours: ["#2b3a9c", "#2f7ff0", "#1fc8de", "#34e89a", "#a4f03c", "#f5d13a", "#fb8022", "#e0301e", "#e04fb4"] },
  "White to red": { ink: "#222", colours: ["#ffffff", "#fff0b8", "#fed36f", "#fd9c42", "#f4582b", "#cf1623", "#7a0020"] },
  "Blue to red": { ink: "#222", colours: ["#053061", "#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b", "#67001f"] },
  Terrain: { ink: "#222", colours: ["#5a8f69", "#a3bd86", "#e6dca6", "#c9a371", "#9a7658", "#f1ede8"] },
};
const LOG_DECADES = 3; // below the top, where the range starts at zero or under it

const scale = (colours) => colours.map((colour, n) => [n / (colours.length - 1), colour]);
const usualPalette = ([low]) => (low < 0 ? "Blue to red" : "Viridis");

function roundTicks(low, high, count) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= (high - low) / count);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high && ticks.length <= count + 1; n++) ticks.push(+(n * step).toPrecision(12));
  return ticks;
}

// Round values between two powers of ten.
function logTicks(min, max) {
  const powers = Array.from({ length: Math.ceil(max) - Math.floor(min) + 1 }, (_, n) => Math.floor(min) + n);
  const factors = max - min < 0.7 ? [1, 1.5, 2, 3, 4, 5, 7] : max - min < 2.5 ? [1, 2, 5] : [1];
  return powers.filter((_, n) => n % Math.ceil(powers.length / 8) === 0).flatMap((power) => factors.map((factor) => +`${factor}e${power}`));
}

// `shade` maps a value onto the scale from `min` to `max`. The bar's ends say when `extremes` lie beyond them.
function colouring({ range: [low, high], log, palette }, extremes, title) {
  if (log && low <= 0) low = high / 10 ** LOG_DECADES;
  const shade = log ? (value) => Math.log10(Math.max(value, low)) : (value) => value;
  const [min, max] = [shade(low), shade(high)];
  const inner = (log ? logTicks(min, max) : roundTicks(low, high, 6)).filter((tick) => Math.abs(shade(tick) - (min + max) / 2) < 0.43 * (max - min));
  const digits = Math.max(3, Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))) + 2);
  const slack = 1e-3 * (log ? low : high - low);
  const marks = [extremes[0] < low - slack ? "≤ " : "", ...inner.map(() => ""), extremes[1] > high + slack ? "≥ " : ""];
  const ticks = [low, ...inner, high];
  const colorbar = {
    title: { text: asText(title), side: "right" }, thickness: 11, len: 0.9, xpad: 6, outlinewidth: 0,
    tickvals: ticks.map(shade), ticktext: ticks.map((tick, n) => marks[n] + figures(tick, digits)),
  };
  return { shade, min, max, colorbar, colorscale: scale(PALETTES[palette].colours), ink: PALETTES[palette].ink };
}

// `x` and `y` are the cells' edges or their centres.
function heatmap(x, y, rows, colours, unit, more) {
  const { shade, min, max, colorbar, colorscale } = colours;
  const shaded = shade(10) === 10 ? { z: rows } : { z: rows.map((row) => row.map(shade)), customdata: rows };
  const hovertemplate = `%{x:.0f}, %{y:.0f}: <b>%{${shaded.customdata ? "customdata" : "z"}:.4~g}</b> ${asText(unit)}<extra></extra>`;
  return { type: "heatmap", x, y, ...shaded, zmin: min, zmax: max, colorscale, colorbar, hoverongaps: false, hovertemplate, ...more };
}

// Controls for `colours`, which they change in place. Returns a function that shows its values again.
function colourControls(parent, colours, usual, onChange) {
  const change = (changes) => {
    const { range: [low, high], log } = { ...colours, ...changes };
    const sound = low < high && (!log || high > 0);
    fault.textContent = sound ? "" : `The range must rise${log ? " to above zero" : ""}.`;
    if (sound) onChange(Object.assign(colours, changes));
    show();
  };
  const palette = chooser(parent, "Palette", "palette", Object.keys(PALETTES), "", (palette) => change({ palette }));
  const limits = ["From", "to"].map((name, n) => numberBox(parent, name, `colours-${name.toLowerCase()}`, (value) => change({ range: colours.range.with(n, value) })));
  const log = tickBox(parent, "Log scale", "log-scale", false, (log) => change({ log }));
  parent.append(button("Reset", () => change(usual()), { ariaLabel: "Reset the colours" }));
  const fault = child(parent, "span", { className: "fault", role: "alert" });
  const show = () => {
    [palette.value, log.checked] = [colours.palette, colours.log];
    limits.forEach((limit, n) => (limit.value = figures(colours.range[n])));
  };
  show();
  return show;
}
