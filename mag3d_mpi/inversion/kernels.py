"""Loops over a slab that NumPy would need several sweeps of memory for."""

from typing import NamedTuple

from ..compiled.arrays import Double1, Double2, Double3, Index1
from ..compiled.kernel import kernel, reducing
from ..compiled.lanes import item, put


class Stencil(NamedTuple):
    """A term of the model norm, with each plane flattened: its coefficients on the cells and on their east, north
    and lower faces, those on the faces south of the slab, and the weights inside the differences.

    Faces on the mesh's sides have zero. An array of one plane stands for all planes.
    """

    cells: Double2
    faces: Double3
    south_faces: Double1
    inner: Double2
    layers: int


@reducing
def add_stencil(
    stencil: Stencil,
    factor: float,
    cells: Double2,
    beside: Double2,
    result: Double2,
    first: int,
    last: int,
    work: Double2,
) -> float:
    """Add a multiple of half the term's gradient to the planes `first` to `last`. Returns their product with `cells`.

    `beside` has the weighted planes south and north of the slab. `work` holds three such planes and two of
    fluxes, each with a column of zeros at either end.
    """
    size, layers, total = cells.shape[1], stencil.layers, 0.0
    for plane in range(first - 2, last):
        ahead, given = work[(plane + 1) % 3, layers:], plane + 1
        if 0 <= given < len(cells):
            values, inner = cells[given], stencil.inner[min(given, len(stencil.inner) - 1)]
            for n in range(size):
                put(ahead, n, item(values, n) * item(inner, n))
        else:
            for n in range(size):
                put(ahead, n, item(beside, size * (given > 0) + n))
        if plane < first:
            continue
        behind, here, eastward, downward = work[(plane + 2) % 3, layers:], work[plane % 3, layers:], work[3], work[4]
        east, north, lower = stencil.faces[0, plane], stencil.faces[1, plane], stencil.faces[2, plane]
        for n in range(size):
            put(eastward, n + layers, item(east, n) * (item(here, n) - item(here, n + layers)))
            put(downward, n + 1, item(lower, n) * (item(here, n) - item(here, n + 1)))
        south, values, out = stencil.faces[1, plane - 1] if plane else stencil.south_faces, cells[plane], result[plane]
        inner, own = (
            stencil.inner[min(plane, len(stencil.inner) - 1)],
            stencil.cells[min(plane, len(stencil.cells) - 1)],
        )
        for n in range(size):
            rough = item(south, n) * (item(here, n) - item(behind, n)) + item(north, n) * (
                item(here, n) - item(ahead, n)
            )
            rough += item(eastward, n + layers) - item(eastward, n) + item(downward, n + 1) - item(downward, n)
            value = item(out, n) + factor * (item(inner, n) * rough + item(own, n) * item(values, n))
            put(out, n, value)
            total += value * item(values, n)
    return total


@kernel
def add_diagonals(
    links: Double2, offsets: Index1, margin: int, cells: Double1, result: Double1, first: int, last: int
) -> None:
    """Add half the gradient of the squared differences between cells `offsets` apart, times `links`.

    `links` and `cells` have a `margin` at either end, which `result` lacks.
    """
    for start in range(first, last, 1024):  # so that the six sweeps stay in cache
        out, here = result[start:], cells[start + margin :]
        for link in range(len(offsets)):
            ahead, behind = cells[start + margin + offsets[link] :], cells[start + margin - offsets[link] :]
            onward, back = links[link, start + margin :], links[link, start + margin - offsets[link] :]
            for n in range(min(1024, last - start)):
                value = item(here, n)
                rough = item(onward, n) * (value - item(ahead, n)) + item(back, n) * (value - item(behind, n))
                put(out, n, item(out, n) + rough)


class Descent(NamedTuple):
    """The vectors of conjugate gradients. `scaled` is the preconditioned residual."""

    step: Double1
    residual: Double1
    scaled: Double1
    direction: Double1
    inverse_diagonal: Double1


@reducing
def lower_residual(cg: Descent, length: float, curvature: Double1, first: int, last: int) -> float:
    """Returns the new residual's product with its scaled self."""
    total = 0.0
    for n in range(first, last):
        value = item(cg.residual, n) - length * item(curvature, n)
        put(cg.residual, n, value)
        put(cg.scaled, n, value * item(cg.inverse_diagonal, n))
        total += value * value * item(cg.inverse_diagonal, n)
    return total


@kernel
def step_and_turn(cg: Descent, length: float, kept: float, first: int, last: int) -> None:
    for n in range(first, last):
        put(cg.step, n, item(cg.step, n) + length * item(cg.direction, n))
        put(cg.direction, n, item(cg.scaled, n) + kept * item(cg.direction, n))
