"""A measure takes one file: its keys, its table, its summary and its figures come from there."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import copy_of_the_source


@pytest.mark.verify
def test_a_measure_in_one_file_is_in_stats_and_the_report(tmp_path):
    package, environment = copy_of_the_source(tmp_path)
    shutil.copy(Path(__file__).with_name("newcomer.py"), package / "sweep" / "measures" / "crossings.py")

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    python("-c", "import support; support.sweep('out', 'measure=crossings', 'pairs=x3:p3', 'crossings.scale=1,2,4')")
    lines = [line.split() for line in python("-m", "toposweep.sweep", "stats", "out").splitlines()]
    assert lines[0][0] == "Crossings:" and lines[-3:] == [["1", "3"], ["2", "6"], ["4", "12"]]
    python("-m", "toposweep.sweep", "report", "out")
    assert "The crossings that a pair loses" in (tmp_path / "out" / "report.html").read_text()
    (figure,) = (tmp_path / "out" / "figures").glob("*.svg")
    assert "crossings.scale" in figure.read_text()
