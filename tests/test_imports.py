"""The direction of imports, as docs/architecture.md gives it."""

import ast
import graphlib
from pathlib import Path

import mag3d_mpi

PACKAGE = Path(mag3d_mpi.__file__).parent
LAYERS = [
    "programs", "api app", "jobs", "geology", "prepare report", "formats", "inversion", "engines", "physics",
    "compiled", "parallel", "terrain", "survey", "datum", "mesh", "progress errors", "shell version",
]  # fmt: skip
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}


def imports():
    """Each module's imports of the package's others, and of libraries, wherever in it they stand."""
    modules = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    found = {}
    for name, path in modules.items():
        own, libraries = found[name] = set(), set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = name.split(".")[: -node.level] + (node.module or "").split(".")[: None if node.module else 0]
                own |= {".".join(base), *(".".join([*base, alias.name]) for alias in node.names)} & set(modules)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                libraries |= {getattr(node, "module", alias.name).split(".")[0] for alias in node.names}
    return {name: pair for name, pair in found.items() if name != "__init__"}


def test_imports_point_only_down():
    pairs = [(name.split(".")[0], other.split(".")[0], name) for name, (own, _) in imports().items() for other in own]
    assert len(pairs) > 300
    assert [(name, b) for a, b, name in pairs if a != b and DEPTH[a] >= DEPTH[b]] == []


def test_there_is_no_circle():
    graphlib.TopologicalSorter({name: own for name, (own, _) in imports().items()}).prepare()


def test_only_parallel_imports_mpi_and_the_inversion_sees_no_engine():
    found = imports()
    assert {name.split(".")[0] for name, (_, libraries) in found.items() if "mpi4py" in libraries} == {"parallel"}
    seen = {other for name, (own, _) in found.items() if name.startswith("inversion.") for other in own}
    assert {name for name in seen if name.startswith("engines")} == {"engines.protocol", "engines.header"}
