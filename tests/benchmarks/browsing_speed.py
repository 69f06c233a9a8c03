"""How long the app takes to move a slice of a model of Osborne's size, beside one of the example's.

python tests/benchmarks/browsing_speed.py FOLDER    # keeps its two jobs there, about 1 GB
"""

import shutil
import sys
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1]))

import browsing
import jobs
from serving import serving

import mag3d_mpi as mag

SIZES = {"small": ((52, 52, 20), (21, 21)), "whole": ((720, 950, 33), (4235, 234))}
# From the slider's event to the frame after the last figure has been redrawn.
MOVE = """async ([id, step]) => {
  const [slider, start] = [document.getElementById(id), performance.now()];
  performance.clearResourceTimings();
  slider.value = +slider.value + step;
  const drawn = new Promise((resume) => addEventListener("settled", resume, { once: true }));
  slider.dispatchEvent(new Event("input"));
  await drawn;
  await new Promise((resume) => requestAnimationFrame(() => setTimeout(resume)));
  const sent = performance.getEntriesByType("resource").filter(({ name }) => !name.includes("status"));
  return [performance.now() - start, sent.reduce((sum, { encodedBodySize }) => sum + encodedBodySize, 0) / 1000];
}"""


def write_job(folder, cells, stations):
    mesh = mag.Mesh(jobs.ORIGIN, *([width] * count for width, count in zip((50, 50, 25), cells)))
    east, north, up = mesh.centres
    model = (np.sin(north / 700)[:, None, None] * np.sin(east / 450)[:, None] * np.cos(up / 300)) ** 4 / 10
    x, y = (
        along.ravel() for along in np.meshgrid(*(np.linspace(*c[[0, -1]], n) for c, n in zip((east, north), stations)))
    )
    survey = mag.Survey(jobs.FIELD, np.c_[x, y, np.full(len(x), 380)], 100 * np.sin(x / 450) * np.sin(y / 700), 5)
    jobs.write_job(folder, mesh, survey)
    mag.write_survey(folder / "maginv3d.pre", survey.with_data(0.98 * survey.data))
    mag.write_model(folder / "maginv3d.sus", model.ravel())


def measure(open_page, server, job):
    start = time.perf_counter()
    page = open_page(f"{server.address}#job={job}&step=model")
    page.wait_for_selector(".js-plotly-plot")
    browsing.settled(page)
    figures = {"opening, s": time.perf_counter() - start}
    for name, normal in ("plan", 2), ("section", 1):
        moves = np.array([page.evaluate(MOVE, [f"slice-{normal}", step]) for step in [-1] * 6 + [1] * 6])
        figures |= dict(zip((f"{name}, ms", f"{name}, kB"), np.median(moves, axis=0)))
    page.close()
    return figures


if __name__ == "__main__":
    (folder := Path(sys.argv[1])).mkdir(exist_ok=True)
    for job, size in SIZES.items():
        if not (folder / job / "maginv3d.sus").exists():
            write_job(folder / job, *size)
    with sync_playwright() as playwright, serving(folder) as server:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=browsing.FLAGS)
        with browsing.watched(browser) as open_page:
            small, whole = (measure(open_page, server, job) for job in SIZES)
    print(f"{'':14}{'small':>9}{'whole':>9}{'ratio':>9}")
    for name in small:
        print(f"{name:14}{small[name]:9.1f}{whole[name]:9.1f}{whole[name] / small[name]:9.1f}")
