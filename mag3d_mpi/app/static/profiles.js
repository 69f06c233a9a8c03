// A scene's maps with one of its lines in profile, for the survey and for the fit.

// The fields share the upper axis, and any other layer has one of its own beneath them.
function drawProfile(parent, map, state, onLine) {
  const [frame, controls] = [child(parent, "div"), make("div", { className: "controls" })];
  // The last line is found again by its place, as a window or a mask changes the lines' numbers.
  let [wanted, showLine] = [{ line: null, near: state.plan?.[state.plan.length >> 1] ?? null }];
  const figure = new Figure(frame, "Profile", { legend: LEGEND, showlegend: true }, async (figure) => {
    const { line, lines, along: x, plan, layers } = await send("profile", { ...map.source, ...wanted });
    showLine ??= slider(controls, "Line", "profile-line", lines, line, (step) => `${step + 1} of ${lines}`, (line) => choose({ line }));
    if (wanted.line === null) showLine(line);
    state.plan = plan;
    onLine();
    const under = map.layers.findIndex(({ title }) => title === beneathChoice.value);
    const fields = map.layers.flatMap(({ title: name, isField }, n) => !isField ? [] :
      { x, y: layers[n], name, mode: n || x.length > 300 ? "lines" : "lines+markers", marker: { size: 4 }, line: { color: LINES[n], width: 1.5 } });
    const deviations = layers[map.layers.findIndex(({ title }) => title === "Deviation")];
    if (fields[0] && deviations && x.length <= 300) fields[0].error_y = { array: deviations, width: 0, thickness: 1 };
    Object.assign(figure.layout, {
      xaxis: axis("Distance along the line (m)", { anchor: "y2", tickformat: "d" }),
      yaxis: axis(map.layers[0].unit, { domain: [0.38, 1] }),
      yaxis2: axis(map.layers[under]?.unit, { domain: [0, 0.3] }),
    });
    figure.detail = `from ${plan[0].map(Math.round).join(", ")}; click a map for another`;
    const beneath = under < 0 ? [] : [{ x, y: layers[under], yaxis: "y2", name: map.layers[under].title, mode: "lines", line: { color: LINES[2], width: 1.5 } }];
    return [...fields, ...beneath];
  });
  const choose = (changes) => {
    wanted = { line: null, near: null, ...changes };
    figure.redraw();
  };
  const others = map.layers.filter(({ isField }) => !isField).map(({ title }) => title);
  const beneathChoice = chooser(controls, "Beneath it", "profile-beneath", others, state.beneath, (title) => figure.redraw((state.beneath = title)));
  frame.append(controls);
  return (near) => choose({ near });
}

// Returns a function that gives the maps' figures.
function drawData(parent, { maps, holes }, state, shapes = () => []) {
  const [controls, pane] = [child(parent, "div", { className: "controls", hidden: maps.length < 2 }), child(parent, "div")];
  let drawn = [];
  const draw = (component) => {
    const map = maps.find((one) => one.component === component) ?? maps[0];
    if (state.component !== map.component) Object.assign(state, { component: map.component, plan: undefined });
    const line = () => (state.plan ? [lineShape([state.plan], "#111", 1.2)] : []);
    drawn = drawMap(empty(pane), map, (state.map ??= {}), { shapes: () => [...line(), ...shapes()], onClick: (point) => profileAt(point) });
    const panels = drawn[0].frame.parentElement;
    const profileAt = drawProfile(drawn.length % 2 ? panels : pane, map, state, () => drawn.forEach((figure) => figure.redraw()));
  };
  chooser(controls, "Component", "component", maps.map(({ component }) => component), state.component, draw);
  if (maps.length) draw(state.component);
  if (holes.length) holes.forEach(drawHole.bind(null, child(parent, "div", { className: "panels" })));
  return () => drawn;
}
