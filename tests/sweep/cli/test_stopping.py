"""A long call can be stopped, keeps to its time limit, and shows that it works."""

import random
import signal
import subprocess
import time

import psutil
import pytest
import RNA
from support import TOPOSWEEP, command

from toposweep.core.model.space import Space
from toposweep.sweep.console import waiting


def test_a_call_that_takes_long_says_so_and_then_times_out(monkeypatch, capsys):
    monkeypatch.setattr(waiting, "_FIRST_SIGN", 0.05)
    assert waiting.watched(lambda: 7, 60) == 7
    with pytest.raises(waiting.TimedOut, match="timeout=0.4"):
        waiting.watched(lambda: time.sleep(5), 0.4)
    assert "still working" in capsys.readouterr().err


@pytest.mark.verify
def test_a_fit_keeps_to_its_timeout(tmp_path):
    (tmp_path / "one.txt").write_text(str(Space(200, 200).random_pair(0, 0)[0]))
    done = command("fit", "one.txt", "timeout=0.5", cwd=tmp_path)
    assert done.returncode == 1 and "timeout" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("how", ["timeout", signal.SIGINT, signal.SIGTERM])
def test_findpath_is_stopped(tmp_path, how):
    sequence = "".join(random.Random(0).choices("ACGU", k=900))
    folds = [RNA.fold_compound(sequence, RNA.md(temperature=heat)).mfe()[0] for heat in (5, 55)]
    (tmp_path / "f.dbn").write_text("".join(f">fold{k}\n{sequence}\n{fold}\n" for k, fold in enumerate(folds)))
    keys = ["energy=turner", "objective=barrier", "search.effort=0.01", *["timeout=8"] * (how == "timeout")]
    arguments = [*TOPOSWEEP, "path", "f.dbn@1", "f.dbn@2", *keys, "-v"]
    with psutil.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert any("findpath tries" in line for line in process.stderr)
        helpers = process.children(recursive=True)
        if how != "timeout":
            time.sleep(0.5)
            process.send_signal(how)
        assert process.wait(60) != 0 and "Traceback" not in process.stderr.read()
    _, alive = psutil.wait_procs(helpers, 10)
    assert helpers and all(one.status() == psutil.STATUS_ZOMBIE for one in alive)
