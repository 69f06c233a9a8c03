// Draws the report from its payload.
const report = JSON.parse(document.getElementById("payload").textContent);
document.getElementById("payload").remove();
if (report.model) Object.assign(report.model, { drilling: report.drilling, redraws: [] });
if (report.model?.layers) drawChoices(report.model);
const planBox = report.model && drawSlices(report.model);
report.maps.forEach(drawMap);
report.holes.forEach(drawHole);
drawCurves(report);
if (report.drilling) drawLogs(report.drilling);
if (report.model) drawVolume(report.model, planBox); // last, as it unpacks the whole model

// One plot failing, as the 3-D one may without WebGL, must not take the others with it.
(async () => {
  let drawn = "all";
  for (const draw of firstDrawings) {
    await draw().catch((error) => {
      drawn = "some";
      document.getElementById("failed").hidden = false;
      console.error(error);
    });
    await pause();
  }
  document.body.dataset.drawn = drawn;
})();
