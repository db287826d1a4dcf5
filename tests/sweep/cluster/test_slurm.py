"""A job of several nodes, which loopback cannot have, against stand-ins that record their arguments."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

STAND_IN = f"""#!{sys.executable}
import json, os, signal, sys, time
name = os.path.basename(sys.argv[0])
signal.signal(signal.SIGTERM, lambda *_: sys.exit(130))
with open(os.environ["CALLS"], "a") as calls:
    access = os.environ.get("RAY_AUTH_MODE"), os.environ.get("RAY_AUTH_TOKEN")
    print(json.dumps([name, sys.argv[1:], *access]), file=calls)
print(os.environ.get("NODE", "") * (name == "scontrol"))
time.sleep(60 if "--block" in sys.argv else float(os.environ["WORK"]) if name == "toposweep" else 0)
sys.exit(name == "toposweep")
"""
AWKWARD = ["M=4,5", "seed=range(3)", "out=it's $(touch hacked) `touch hacked` \\ @FOLDER@ ~ ’"]


@pytest.fixture
def job(cli, tmp_path):
    reply = cli("slurm", *AWKWARD, "slurm.nodes=3", "slurm.partition=short", "slurm.time=1-12:00:00")
    assert reply.status == 0, reply.err
    (tmp_path / "job.sh").write_text(reply.out)
    (tmp_path / "bin").mkdir()
    for name in ("srun", "ray", "toposweep", "scontrol"):
        (tmp_path / "bin" / name).write_text(STAND_IN)
        (tmp_path / "bin" / name).chmod(0o755)
    allocation = {
        "SLURM_JOB_ID": "41",
        "SLURMD_NODENAME": "localhost",
        "SLURM_CPUS_PER_TASK": "8",
        "SLURM_MEM_PER_NODE": "1000",
    }
    environment = {"PATH": f"{tmp_path / 'bin'}:{os.defpath}", "CALLS": str(tmp_path / "calls"), **allocation}
    return lambda work, **more: subprocess.Popen(
        ["bash", tmp_path / "job.sh"], env=environment | {"WORK": str(work)} | more, cwd="/"
    )


def calls(folder):
    return list(map(json.loads, (folder / "calls").read_text().splitlines())) if (folder / "calls").exists() else []


def test_shellcheck(job, tmp_path):
    checked = subprocess.run(
        [Path(sys.executable).with_name("shellcheck"), tmp_path / "job.sh"], capture_output=True, text=True
    )
    assert checked.returncode == 0, checked.stdout
    assert {"#SBATCH --nodes=3", "#SBATCH --requeue", "#SBATCH --partition=short"} <= set(
        (tmp_path / "job.sh").read_text().splitlines()
    )


def test_it_starts_ray_and_runs_the_sweep(job, tmp_path):
    assert job(0.5).wait(30) == 1  # the sweep's own status
    by_name = {(name, arguments[0]): arguments for name, arguments, _, _ in calls(tmp_path)}
    assert {"--head", "--port=20041", "--num-cpus=8", "--memory=734003000"} <= set(by_name["ray", "start"])
    assert {"--exclude=localhost", "--export=ALL", "--cpu-bind=none", "ray", "--address=localhost:20041"} <= set(
        by_name["srun", "--nodes=2"]
    )
    assert by_name["toposweep", "run"] == ["run", *AWKWARD, "cluster.address=localhost:20041"]
    ((mode, token),) = {tuple(call[2:]) for call in calls(tmp_path)}
    assert mode == "token" and len(token) == 64 and token not in str(list(by_name.values()))
    assert not (tmp_path / "hacked").exists()


def test_a_node_whose_name_is_no_host(job, tmp_path):
    job(0.5, SLURMD_NODENAME="n1", NODE="NodeName=n1 Arch=x86_64\n   NodeAddr=127.0.0.7 NodeHostName=x").wait(30)
    (srun,) = (arguments for name, arguments, _, _ in calls(tmp_path) if name == "srun")
    assert {"--exclude=n1", "--address=127.0.0.7:20041"} <= set(srun)


def test_jobs_whose_numbers_give_one_port(job, tmp_path):
    assert [process.wait(30) for process in [job(2), job(2)]] == [1, 1]
    assert (
        len({word for _, arguments, _, _ in calls(tmp_path) for word in arguments if word.startswith("--port=")}) == 2
    )


@pytest.mark.parametrize("argument", ["slurm.partition=a\n#SBATCH --uid=0", "slurm.time=soon", "M=0"])
def test_bad_input_gives_no_script(cli, argument):
    assert cli("slurm", argument)[:2] == (2, "")
