"""Driving the report and the app in a real browser."""

import io
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np

FLAGS = ["--disable-background-networking", "--enable-unsafe-swiftshader", "--disable-gpu"]
PLOTS = "document.querySelectorAll('.plot')"


@contextmanager
def watched(browser, offline=False):
    """Gives a function that opens a tab. A script's error fails the test, as does a request to anywhere else."""
    context = browser.new_context(offline=offline, viewport={"width": 1280, "height": 800})
    context.set_default_timeout(120_000)
    faults, wanted = [], ["data:", "blob:"]

    def logged(message):
        # The browser logs each refusal of the app's. What the page's policy stops is logged in other words.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    context.on("weberror", lambda error: faults.append(error.error))
    context.on("console", logged)
    context.on("request", lambda request: request.url.startswith(tuple(wanted)) or faults.append(request.url))

    def open_page(address):
        parts = urlsplit(address)
        wanted.append(f"{parts.scheme}://{parts.netloc}{parts.path}")
        page = context.new_page()
        page.on("websocket", lambda socket: faults.append(socket.url))
        page.goto(address)
        return page

    try:
        yield open_page
    finally:
        context.close()
    assert not faults


def settled(page, expression="0"):
    page.wait_for_selector("body:not([aria-busy=true])")
    return page.evaluate(expression)


def enter(page, selector, text):
    page.fill(selector, str(text))
    page.press(selector, "Tab")
    settled(page)


def drawn(page, number):
    """A heatmap's x, y and z."""
    return [np.array(part, float) for part in settled(page, f"[...'xyz'].map(n => {PLOTS}[{number}].data[0][n])")]


def zoom(page, number, east, north):
    ranges = {"xaxis.range": list(east), "yaxis.range": list(north)}
    page.evaluate(f"ranges => Plotly.relayout({PLOTS}[{number}], ranges).then(() => 0)", ranges)


def drag(page, number, start, end):
    """With the mouse, between two places on a map."""
    area = page.locator(".plot").nth(number).locator(".nsewdrag")
    area.evaluate("area => area.scrollIntoView({block: 'center'})")
    box, (east, north) = (
        area.bounding_box(),
        settled(page, f"[...'xy'].map(n => {PLOTS}[{number}].layout[n + 'axis'].range)"),
    )
    for (x, y), act in (start, page.mouse.down), (end, page.mouse.up):
        across, down = np.interp(x, east, (0, box["width"])), np.interp(y, north, (box["height"], 0))
        page.mouse.move(box["x"] + across, box["y"] + down, steps=4)
        act()
    settled(page)


def coloured_share(element):
    """Of its pixels that are far from grey. A blank canvas has none."""
    from matplotlib.image import imread

    return np.mean(np.ptp(imread(io.BytesIO(element.screenshot()))[..., :3], axis=2) > 0.2)


def assert_line_section(page, mesh, values):
    """The section under a typed line shows the cells that the line passes over."""
    line = np.array([[mesh.centres[0][1], mesh.centres[1][2]], [mesh.centres[0][-2] + 3, mesh.centres[1][-3]]])
    for number, place in enumerate(line.ravel()):
        enter(page, f"#line-{number}", place)
    along, _, section = drawn(page, 3)
    length = np.linalg.norm(line[1] - line[0])
    places = line[0] + np.outer((along[1:] + along[:-1]) / 2, line[1] - line[0]) / length
    north, east, _ = mesh.columns_of(np.c_[places, np.zeros(len(places))])
    assert len({*zip(north, east)}) == len(places) == 1 + np.ptp(north) + np.ptp(east)
    np.testing.assert_allclose(along[[0, -1]], (0, length), atol=1e-6)
    np.testing.assert_allclose(section, values[north, east].T, rtol=1e-6, atol=1e-6)
