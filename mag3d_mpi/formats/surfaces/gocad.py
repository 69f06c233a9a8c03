"""GOCAD's text objects: TSurf, and the vertices of PLine and VSet."""

from array import array
from pathlib import Path

import numpy as np

from ..atomic import write_text
from ..text import FilePath, text_blocks
from ..tokens import Line, shown, to_number
from .surface import MOST_VERTICES, Surface

WIREFRAME = "constrain_wireframe_{}.ts"  # a job's copy of each, in metres, for its pictures


def job_wireframes(folder: Path) -> list[Path]:
    return sorted(folder.glob(WIREFRAME.format("[0-9]*")))


def write_gocad(path: FilePath, surface: Surface) -> None:
    vertices = (f"VRTX {n} {x:.3f} {y:.3f} {z:.3f}\n" for n, (x, y, z) in enumerate(surface.vertices.tolist(), 1))
    triangles = (f"TRGL {a} {b} {c}\n" for a, b, c in (surface.triangles + 1).tolist())
    write_text(path, f"GOCAD TSurf 1\nHEADER {{\nname: wireframe\n}}\nTFACE\n{''.join([*vertices, *triangles])}END\n")


def read_gocad(path: FilePath) -> Surface:
    vertices, triangles, known = array("d"), array("q"), dict[str, int]()
    up, units, ended, line = 1, ("", ""), False, Line(path, 1, "")
    for first, block in text_blocks(path):
        for number, text in enumerate(block.decode().split("\n"), first):
            key, *words = text.split() or [""]
            line = Line(path, number, text) if key else line
            key = key.upper()
            if key in ("VRTX", "PVRTX"):
                place = [value for value in map(to_number, words[1:4]) if value is not None]
                if len(place) < 3:
                    line.refuse(shown(text.strip()), "a vertex's number, x, y and z")
                if len(vertices) >= 3 * MOST_VERTICES:
                    line.refuse("yet more vertices", f"at most {MOST_VERTICES:,}")
                known[words[0]] = len(vertices) // 3
                vertices.extend((place[0], place[1], up * place[2]))
            elif key in ("ATOM", "PATOM"):
                known[(words or [""])[0]] = _vertices(line, words[1:2], 1, known)[0]
            elif key == "TRGL":
                triangles.extend(_vertices(line, words[:3], 3, known))
            elif key == "ZPOSITIVE":
                up = -1 if "depth" in text.lower() else 1
            elif key == "AXIS_UNIT" and len(words) == 3:
                stated = words[0].strip('"'), words[2].strip('"')
                if vertices and stated != units:
                    line.refuse("other units than those of the object above", "one object a file")
                units = stated
            elif key == "GOCAD":
                known, up = {}, 1
            ended = key == "END" or (ended and key[:1] in ("", "#"))
    if not ended:
        line.refuse("the end of a cut file", "END")
    return Surface.joined(path, np.array(vertices).reshape(-1, 3), np.array(triangles, np.int64), units)


def _vertices(line: Line, words: list[str], count: int, known: dict[str, int]) -> list[int]:
    if len(words) < count or not all(word in known for word in words):
        line.refuse(shown(line.text.strip()), "the numbers of vertices that stand above it")
    return [known[word] for word in words]
