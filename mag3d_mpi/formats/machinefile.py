"""Machinefiles, in the dialects of MPICH, Open MPI, MS-MPI and the UBC manual."""

import logging
import re

from .tokens import FilePath, Line, TextFile, shown

log = logging.getLogger(__name__)

DIALECTS = {"mpich": "{}:{}", "openmpi": "{} slots={}", "msmpi": "{} {}", "ubc": "{} {}"}
_ENTRY = re.compile(r"(\w[\w.@-]*)(?:(?:\s*:\s*|\s+)(\d{1,6}))?((?:\s+[\w-]+\s*=\s*\S+)*)", re.A)
ALL_CORES = 0  # the ranks of a host that Open MPI fills


def read_machinefile(path: FilePath, source: str | None = None, target: str | None = None) -> dict[str, int]:
    """The ranks for each host. A host on several lines, as schedulers list them, gets their sum.

    A host alone on its one line is one rank to MPICH and all its cores to Open MPI. The dialect `source` decides, or
    else the other lines do, or else the `target` for which it is read.
    """
    file, hosts, bare, signs = TextFile(path), dict[str, int](), dict[str, Line](), set[str]()
    expected = "a host, alone or as host:16, host 16 or host slots=16"
    while file.peek() or not hosts:
        line = file.line(expected)
        entry = _ENTRY.fullmatch(line.text.split("#")[0].strip()) or line.refuse(shown(line.text), expected)
        name, settings = entry.group(1), dict(re.findall(r"([\w-]+)\s*=\s*(\S+)", entry.group(3)))
        slots = settings.pop("slots", None) or settings.get("max_slots") or settings.get("max-slots")
        ranks = slots or entry.group(2) or "1"
        if not re.fullmatch(r"0*[1-9]\d{0,5}", ranks):
            line.refuse(shown(ranks), "a positive number of ranks")
        if settings:
            log.warning(
                "%s:%d: %s has no equal in other dialects, and is left out", path, line.number, ", ".join(settings)
            )
        if slots or entry.group(2) or name in hosts:
            signs.add("openmpi" if slots else "mpich")
            bare.pop(name, None)
        else:
            bare[name] = line
        hosts[name] = hosts.get(name, 0) + int(ranks)
    if not source and not signs:
        source = "openmpi" if target == "openmpi" else "mpich"
        meaning = "all its cores" if source == "openmpi" else "one rank"
        log.warning("%s: a host with no count is taken as %s; --from mpich or --from openmpi settles it", path, meaning)
    if source == "openmpi" or (not source and "openmpi" in signs):
        for name, line in bare.items():
            if target != "openmpi":
                line.refuse(f"{name} alone, which to Open MPI is all its cores", f"their number, as {name} slots=16")
            hosts[name] = ALL_CORES
    return hosts


def machinefile_text(hosts: dict[str, int], dialect: str) -> str:
    lines = (name if ranks == ALL_CORES else DIALECTS[dialect].format(name, ranks) for name, ranks in hosts.items())
    return "".join(f"{line}\n" for line in lines)
