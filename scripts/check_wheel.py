"""Builds the wheel, installs it in a new environment, and runs the demo and a report from it."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)

    def run(*command):
        subprocess.run(command, cwd=folder, check=True, stdin=subprocess.DEVNULL)

    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", CHECKOUT)
    (wheel,) = folder.glob("*.whl")
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(programs / "pip", "install", "--quiet", "-c", CHECKOUT / "constraints.txt", wheel)
    run(programs / "borewave", "demo", "--speed", "max", "--out", "demo.h5")
    run(programs / "borewave", "process", "demo.h5", "--out", "results")
    assert (folder / "results" / "report.html").stat().st_size > 0
