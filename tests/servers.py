"""Real servers on loopback, which the tests start and end themselves."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

from support import ROOT

from toposweep.sweep.cluster.local.privacy import private_home, private_settings

MINIO = shutil.which("minio", path=f"{ROOT / '.tools' / 'bin'}:{os.environ['PATH']}")
_SLURM_PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "ip", "unshare", "nsenter")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s in vain"
        time.sleep(0.1)
    return value


@contextlib.contextmanager
def started(arguments, **options):
    process = subprocess.Popen(
        list(map(str, arguments)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


@contextlib.contextmanager
def minio(folder):
    """With the bucket `sweeps`, and with the environment set for it. Gives a client."""
    import boto3

    port, secret = free_port(), secrets.token_hex(16)
    own = {"MINIO_ROOT_USER": "tester", "MINIO_ROOT_PASSWORD": secret, "MINIO_UPDATE": "off", "MINIO_BROWSER": "off"}
    own["MINIO_PROMETHEUS_AUTH_TYPE"] = "public"
    settings = {
        "AWS_ACCESS_KEY_ID": "tester",
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_REGION": "us-east-1",
        "AWS_DEFAULT_REGION": "us-east-1",
    }
    command = [MINIO, "server", "--quiet", "--address", f"127.0.0.1:{port}", Path(folder, "data")]
    with started(command, env=own | {"HOME": str(folder)}), mock.patch.dict(os.environ, settings):
        wait_until(lambda: listens(port))
        client = boto3.session.Session().client("s3")
        client.create_bucket(Bucket="sweeps")
        yield client


def why_no_slurm():
    path = f"{os.environ['PATH']}:/usr/sbin"
    if missing := [name for name in _SLURM_PROGRAMS if not shutil.which(name, path=path)]:
        return f"{missing[0]} is not installed; .ci/run installs Debian's SLURM"
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode or os.getuid():
        return "a private SLURM needs root, for a network of its own"
    return None


@contextlib.contextmanager
def slurm():
    """One node of two cores, in a network that has only loopback. Gives a function that runs a command there."""
    with private_home() as home, contextlib.ExitStack() as stack:
        environment = os.environ | private_settings(home) | {"SLURM_CONF": str(home / "slurm.conf")}
        environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}:/usr/sbin"
        network = stack.enter_context(started(["unshare", "--net", "sleep", "infinity"], env=environment))
        wait_until(lambda: os.readlink(f"/proc/{network.pid}/ns/net") != os.readlink("/proc/self/ns/net"))
        inside = ["nsenter", f"--net=/proc/{network.pid}/ns/net"]

        def call(*arguments, **options):
            whole = [*inside, *map(str, arguments)]
            return subprocess.run(whole, env=environment, capture_output=True, text=True, **options).stdout.strip()

        call("ip", "link", "set", "lo", "up", check=True)
        # SLURM looks names up only if there is an address other than 127.0.0.1.
        call("ip", "address", "add", "127.0.0.2/8", "dev", "lo", check=True)
        (home / "key").write_bytes(secrets.token_bytes(128))
        (home / "key").chmod(0o400)
        settings = {
            "ClusterName": "tests",
            "SlurmctldHost": "localhost(127.0.0.1)",
            "SlurmUser": "root",
            "AuthInfo": f"socket={home}/munge,cred_expire=5",
            **dict.fromkeys(("StateSaveLocation", "SlurmdSpoolDir"), home),
            **{f"{daemon}PidFile": home / f"{daemon}.pid" for daemon in ("Slurmctld", "Slurmd")},
            "ProctrackType": "proctrack/linuxproc",
            "TaskPlugin": "task/none",
            "MpiDefault": "none",
            "MailProg": "/bin/true",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_Core_Memory",
            "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
            "SlurmdParameters": "config_overrides",
            "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
            "PartitionName": "all Nodes=localhost Default=YES State=UP",
        }
        (home / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        files = [
            f"--{option}={home / name}"
            for option, name in (
                ("key-file", "key"),
                ("socket", "munge"),
                ("pid-file", "munge.pid"),
                ("seed-file", "seed"),
            )
        ]
        stack.enter_context(started([*inside, "munged", "--foreground", "--force", *files], env=environment))
        wait_until((home / "munge").exists)
        for daemon in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "localhost"]):
            stack.enter_context(started([*inside, *daemon], env=environment))
        wait_until(lambda: call("sinfo", "-h", "-o", "%t") == "idle", 60)
        stack.callback(call, "scancel", "--me")
        yield call
