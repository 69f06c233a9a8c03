"""Behind the demo and test scripts of every system: `start.py demo [FOLDER]` or `start.py test [PYTEST ARGUMENTS]`."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent


def run(*words: object, folder: Path = Path()) -> None:
    """Ends with the command's status if it fails."""
    # Windows would look for the program on the PATH that this process started with.
    program = shutil.which(str(words[0])) or sys.exit(f"{words[0]}: not found")
    if status := subprocess.call([program, *map(str, words[1:])], cwd=folder):
        sys.exit(status)


def use_environment(name: str, extras: str) -> Path:
    """Make it if there is none, install the project, and put its programs first on the PATH. Returns their folder."""
    programs = PROJECT / name / ("Scripts" if sys.platform == "win32" else "bin")
    if not shutil.which("pip", path=programs):
        run(sys.executable, "-m", "venv", programs.parent)
    os.environ["PATH"] = f"{programs}{os.pathsep}{os.environ.get('PATH', '')}"
    print(f"installing mag3d-mpi[{extras}] in {programs.parent}", flush=True)
    # An older wheel is better than a newer release that would need a compiler.
    run("python", "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", f".[{extras}]", folder=PROJECT)
    return programs


def demo(*arguments: str) -> None:
    programs = use_environment(".venv", "mpich,all")
    folder = Path(arguments[0]).absolute() if arguments else PROJECT / "demo"
    run("mag3d", "example", *([] if arguments else ["--force"]), folder)
    launcher = shutil.which("mpiexec")
    if not launcher:
        print("there is no mpiexec, so the demo runs on threads", flush=True)
    for step in "pfweight", "magsen3d", "maginv3d":
        run(*([launcher, "-n", 2, programs / f"{step}-mpi"] if launcher else [step]), f"{step}.inp", folder=folder)
    run("mag3d", "report", ".", folder=folder)
    command_line = runpy.run_path(str(PROJECT / "mag3d_mpi" / "shell.py"))["command_line"]
    activate = command_line(*([] if sys.platform == "win32" else ["source"]), programs / "activate")
    print(f"\nOpen {command_line(folder / 'report.html')} in a browser. To use the programs yourself: {activate}")


def test(*arguments: str) -> None:
    use_environment(".venv-test", "mpich,test,lint")
    # The long tests time their kills and make network namespaces, so they have the machine to themselves.
    workers = [] if "--all" in arguments else ["--numprocesses=2", "--dist=worksteal"]
    run("python", "-m", "pytest", *workers, *arguments, folder=PROJECT)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("mag3d-mpi needs Python 3.11 or later; set PYTHON to one")
    if sys.argv[1:2] not in (["demo"], ["test"]):
        sys.exit(__doc__)
    {"demo": demo, "test": test}[sys.argv[1]](*sys.argv[2:])
