// Borehole profiles, the residuals' histogram and the convergence.
function drawHole({ name, profiles }) {
  const traces = profiles.flatMap(({ component, elevations, observed, predicted }, n) => [
    { x: observed, y: elevations, mode: "markers", marker: { color: LINES[n % LINES.length] }, name: component, legendgroup: component },
    { x: predicted, y: elevations, mode: "lines", line: { color: LINES[n % LINES.length] }, name: component, legendgroup: component, showlegend: !observed },
  ]);
  const layout = { xaxis: axis(`${profiles[0].unit}: observed dots, predicted lines`), yaxis: axis(AXES[2]) };
  plot(document.getElementById("holes"), name, traces.filter((trace) => trace.x), layout);
}

function drawCurves({ histogram, history }) {
  const panel = document.getElementById("curves");
  const legend = { x: 1, xanchor: "right", y: 1 };
  if (histogram) {
    const [x, counts, expected] = histogram;
    const traces = [
      { type: "bar", x, y: counts, name: "residuals", marker: { color: LINES[0] } },
      { x, y: expected, mode: "lines", name: "unit Gaussian", line: { color: LINES[1] } },
    ];
    plot(panel, "Normalized residuals", traces, { xaxis: axis("Standard deviations"), yaxis: axis("Data"), legend });
  }
  if (!history) return;
  const { number, beta, misfit, norm, target } = history;
  const curve = { y: misfit, mode: "lines+markers", name: "misfit", line: { color: LINES[0] }, text: beta.map((value, n) => `iteration ${number[n]}, beta ${value.toPrecision(4)}`) };
  const aim = (x) => (target ? [{ x: [Math.min(...x), Math.max(...x)], y: [target, target], mode: "lines", name: "target", line: { color: LINES[1], dash: "dash" } }] : []);
  const logarithmic = (text) => axis(text, { type: "log", exponentformat: "power" });
  plot(panel, "Convergence", [{ ...curve, x: number }, ...aim(number)], { xaxis: axis("Iteration", { dtick: Math.ceil(number.length / 10) }), yaxis: logarithmic("Data misfit"), legend });
  plot(panel, "Trade-off", [{ ...curve, x: norm }, ...aim(norm)], { xaxis: logarithmic("Model norm"), yaxis: logarithmic("Data misfit"), legend });
}
