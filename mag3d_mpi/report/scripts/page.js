// Draws the report from its payload.
const report = JSON.parse(document.getElementById("payload").textContent);
document.getElementById("payload").remove();

function section(id) {
  const element = document.getElementById(id);
  element.closest("section").hidden = false;
  return element;
}

// One plot failing, as the 3-D one may without WebGL, does not take the others with it.
addEventListener("failure", ({ detail }) => {
  document.getElementById("failed").hidden = false;
  console.error(detail);
});
addEventListener("settled", () => (document.body.dataset.drawn = document.getElementById("failed").hidden ? "all" : "some"));

working(() => {
  if (report.model) new Explorer(section("explorer"), [report.model]);
  for (const map of report.maps) drawMap(section("maps"), map);
  for (const hole of report.holes) drawHole(section("holes"), hole);
  if (report.histogram || report.history) drawCurves(section("curves"), report);
  if (report.model?.drilling) drawLogs(section("logs"), report.model.drilling);
});
