// Borehole profiles, logs beside the model, the residuals' histogram and the convergence.
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
const SAMPLED = { recovered: ["inversion", LINES[1]], mean: ["appraisal's mean", LINES[0]] };
const chart = (parent, title, traces, xaxis, yaxis) => new Figure(parent, title, { xaxis, yaxis, legend: LEGEND, showlegend: true }, () => traces);

function drawHole(parent, { name, profiles }) {
  const traces = profiles.flatMap(({ component, elevations, observed, predicted }, n) => [
    { x: observed, y: elevations, mode: "markers", marker: { color: LINES[n % LINES.length] }, name: component, legendgroup: component },
    { x: predicted, y: elevations, mode: "lines", line: { color: LINES[n % LINES.length] }, name: component, legendgroup: component, showlegend: !observed },
  ]);
  const [{ unit, observed, predicted }] = profiles;
  chart(parent, name, traces.filter((trace) => trace.x), axis(unit + (observed && predicted ? ": observed dots, predicted lines" : "")), axis(AXES[2]));
}

function drawHistogram(parent, [x, counts, expected]) {
  const traces = [
    { type: "bar", x, y: counts, name: "residuals", marker: { color: LINES[0] } },
    { x, y: expected, mode: "lines", name: "unit Gaussian", line: { color: LINES[1] } },
  ];
  chart(parent, "Normalized residuals", traces, axis("(observed − predicted) / deviation"), axis("Data"));
}

function logarithmic(text, values) {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const tickvals = powers.length ? logTicks(Math.min(...powers), Math.max(...powers)) : [];
  return axis(text, { type: "log", tickvals, ticktext: tickvals.map((tick) => (tick >= 1e-3 && tick < 1e6 ? String(tick) : tick.toExponential())) });
}
const misfitAxis = ({ misfit, target }) => logarithmic("Data misfit", [...misfit, target]);

function misfitTraces({ number, beta, misfit, target }, x) {
  const text = beta.map((value, n) => `iteration ${number[n]}, beta ${value.toPrecision(4)}`);
  const aim = { x: [Math.min(...x), Math.max(...x)], y: [target, target], mode: "lines", name: "target", line: { color: LINES[1], dash: "dash" } };
  return [{ x, y: misfit, text, mode: "lines+markers", name: "misfit", line: { color: LINES[0] } }, ...(target ? [aim] : [])];
}

// `history()` may give a longer one at each redraw.
function drawConvergence(parent, history) {
  return new Figure(parent, "Convergence", { legend: LEGEND }, ({ layout }) => {
    layout.xaxis = axis("Iteration", { dtick: Math.ceil(history().number.length / 10) });
    layout.yaxis = misfitAxis(history());
    return misfitTraces(history(), history().number);
  });
}

function drawCurves(parent, { histogram, history }) {
  if (histogram) drawHistogram(parent, histogram);
  if (!history) return;
  drawConvergence(parent, () => history);
  chart(parent, "Trade-off", misfitTraces(history, history.norm), logarithmic("Model norm", history.norm), misfitAxis(history));
}

function drawLogs(parent, { logs, marks }) {
  const known = Object.keys(SAMPLED).filter((curve) => marks[curve]);
  for (const { name, axis: down, along: y, curves } of logs) {
    const line = (x, more) => ({ x, y, mode: "lines", ...more });
    const range = curves.low ? [
      line(curves.low, { line: { width: 0 }, showlegend: false, name: "low" }),
      line(curves.high, { line: { width: 0 }, fill: "tonextx", fillcolor: "rgba(0,114,178,0.18)", name: "range" }),
    ] : [];
    const logged = line(curves.logged, { mode: "markers", marker: { color: "#1d2530", size: 4 }, name: "logged" });
    const models = known.map((curve) => line(curves[curve], { line: { color: SAMPLED[curve][1] }, name: SAMPLED[curve][0] }));
    chart(parent, name, [...range, logged, ...models], axis("susceptibility (SI)"), axis(down, { autorange: down === AXES[2] || "reversed" }));
  }
  if (!known.length) return;
  const most = marks.logged.reduce((a, b) => Math.max(a, b));
  const points = known.map((curve) => ({ x: marks.logged, y: marks[curve], mode: "markers", marker: { color: SAMPLED[curve][1], size: 6, opacity: 0.7 }, name: SAMPLED[curve][0] }));
  const equal = { x: [0, most], y: [0, most], mode: "lines", line: { color: "#999", dash: "dot" }, showlegend: false, hoverinfo: "skip" };
  chart(parent, "Every sampled cell", [equal, ...points], axis("logged (SI)"), axis("recovered (SI)"));
}
