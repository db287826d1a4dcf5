"""Stores in a real MinIO."""

import contextlib
import functools
import io
import itertools
import os
import secrets
import shutil
import signal
import subprocess
from collections import Counter

import botocore.exceptions
import pandas as pd
import pytest
import servers
from botocore.awsrequest import AWSResponse
from botocore.httpsession import URLLib3Session
from kill_driver import torture
from servers import wait_until
from support import TOPOSWEEP, Killed, assert_same, contents, counts, raise_revision, sweep
from urllib3 import HTTPResponse

from toposweep.analysis import load, statistics
from toposweep.analysis.store import bucket, bucket_key, parquet
from toposweep.analysis.store.places import locate
from toposweep.core import InputError
from toposweep.sweep import drop, merge
from toposweep.sweep.writer.backends import objects

pytestmark = pytest.mark.skipif(not servers.MINIO, reason="minio is not installed; .ci/run installs it")
GRID = ("M=3", "pairs=all,random:6")


@pytest.fixture(scope="module", autouse=True)
def client(tmp_path_factory):
    with servers.minio(tmp_path_factory.mktemp("minio")) as found:
        yield found


@pytest.fixture
def out():
    return f"s3://sweeps/{secrets.token_hex(4)}/o"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    sweep(folder := tmp_path_factory.mktemp("clean"), *GRID)
    return folder


@pytest.mark.verify
def test_every_command(out, on_ray, cli, clean, tmp_path, monkeypatch):
    done = on_ray("run", *GRID, f"out={out}", cwd=tmp_path)
    assert done.status == 0 and "mean_T" in done.out and not os.listdir(tmp_path), done.err
    assert_same(out, clean)
    assert cli("status", out, "--json").json == counts(clean) and cli("stats", out).out == cli("stats", clean).out
    assert (
        cli("report", out).out == f"{out}/report.html\n"
        and "0 to do" in cli("run", *GRID, f"out={out}", "dry_run=true").out
    )
    monkeypatch.setattr(bucket_key, "_WHOLE_BYTES", 100)
    assert statistics(load(out)).equals(statistics(load(clean)))
    texts = [key.read_bytes() for pattern in ("*", "*/*") for key in locate(out).glob(pattern)]
    texts.append(cli("slurm", *GRID, f"out={out}").out.encode())
    assert not any(os.environ["AWS_SECRET_ACCESS_KEY"].encode() in text for text in texts)


@contextlib.contextmanager
def meddling(monkeypatch, before):
    """`before` is called ahead of each request of the first driver that writes. Its lease runs out at once."""
    call, numbers, first = bucket.Bucket._call, itertools.count(), []

    def meddled(self, operation, **options):
        first.extend([self] * (not first))
        if self is first[0] and not operation.startswith(("get", "head")):
            before(next(numbers))
        return call(self, operation, **options)

    with monkeypatch.context() as patch:
        patch.setattr(bucket.Bucket, "_call", meddled)
        patch.setattr(objects, "LEASE_SECONDS", -5)
        yield


@pytest.mark.parametrize("is_paused", [False, True], ids=["killed", "paused"])
@pytest.mark.slow
def test_a_driver_that_stops_before_any_request(clean, monkeypatch, is_paused):
    """A paused one wakes after a successor has finished the sweep, and replaced every row of it."""
    monkeypatch.setattr("toposweep.sweep.cluster.output.OWN_FILE_ROWS", 100)
    for moment in itertools.count(1 + is_paused, 7):
        out, stops = f"s3://sweeps/{is_paused}/{moment}", []

        def stop(number, moment=moment, out=out, stops=stops):
            if number == moment and is_paused:
                stops.append(sweep(out, *GRID))
                with monkeypatch.context() as patch:
                    raise_revision(patch, "exact")
                    sweep(out, *GRID)
            elif number >= moment and not is_paused:
                stops.append(number)
                raise Killed

        with meddling(monkeypatch, stop):
            with contextlib.suppress(Killed, InputError):
                sweep(out, *GRID, size=4)
            assert not any(table.duplicated().any() for table in contents(out).values()), moment
            assert sweep(out, *GRID) == 0 or not is_paused, moment
        assert_same(out, clean)
        if not stops:
            break
    assert moment > 40


@pytest.mark.slow
def test_a_second_driver_and_one_that_was_paused(out, cli, monkeypatch):
    keys = ("M=4", "pairs=random:2000000")
    with subprocess.Popen([*TOPOSWEEP, "run", *keys, f"out={out}"], stderr=subprocess.PIPE, text=True) as driver:
        try:
            wait_until(lambda: any(locate(out).glob("paths/part-*")))
            assert f"process {driver.pid}" in cli("run", *keys, f"out={out}").err
            assert cli("status", out, "--json").json["driver"]["alive"]
            driver.send_signal(signal.SIGSTOP)
            monkeypatch.setattr(objects, "LEASE_SECONDS", 2)
            assert sweep(out, *keys, size=3000, batches=3) == 9000
            driver.send_signal(signal.SIGCONT)
            assert driver.wait(60) == 2 and "has taken over" in driver.stderr.read()
        finally:
            driver.kill()
    sweep(out, *keys, batches=1)
    draws = pd.read_parquet(f"{out}/paths")["draw"]
    assert draws.is_unique and len(draws) == counts(out)["done"]


@pytest.mark.slow
def test_seeded_kills(out, tmp_path):
    torture(tmp_path, 1, 1, out)
    assert counts(out)["pending"] == 0


def test_a_journal_is_uploaded_and_replayed_once(out, clean, monkeypatch):
    monkeypatch.setattr(objects, "JOURNAL_SECONDS", 0)
    append = objects.Objects.append
    monkeypatch.setattr(objects.Objects, "append", lambda self, *more: (append(self, *more), self.beat({})))
    assert sweep(out, *GRID, size=3, batches=2, flush=False) == 6 and counts(out)["done"] == 0
    pieces = [key.read_bytes() for key in locate(out).glob("_ledger/*.journal")]
    assert len(pieces) == 2 and sweep(out, *GRID) == 1
    (locate(out) / "_ledger" / f"{'0' * 20}.0.journal").write_bytes(pieces[0])
    assert sweep(out, *GRID) == 0
    assert_same(out, clean)


def test_a_store_that_is_copied_there_and_back(out, clean, tmp_path):
    sweep(tmp_path / "a", *GRID, size=2, batches=1)
    sweep(tmp_path / "a", *GRID, size=1, batches=1, flush=False)
    for path in filter(lambda path: path.is_file(), (tmp_path / "a").rglob("*")):
        (locate(out) / str(path.relative_to(tmp_path / "a"))).write_bytes(path.read_bytes())
    assert sweep(out, *GRID, size=2, batches=1) == 2 and counts(out)["done"] == 5
    for key in (key for pattern in ("*", "*/*") for key in locate(out).glob(pattern)):
        (path := tmp_path.joinpath("b", *key.parts[2:])).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(key.read_bytes())
    shutil.rmtree(tmp_path / "a")
    assert sweep(tmp_path / "b", *GRID) == 2
    assert_same(tmp_path / "b", clean)


def test_a_damaged_object_is_recomputed(out, clean):
    sweep(out, *GRID)
    (victim,) = locate(out).glob("steps/part-*")
    victim.write_bytes(victim.read_bytes()[::-1])
    assert counts(out)["pending"] == 6 == sweep(out, *GRID)
    assert_same(out, clean)


def test_throttling_lost_answers_and_cut_bodies(out, clean, monkeypatch):
    """They are made below botocore, whose retries must get past them."""
    send, numbers, faults = URLLib3Session.send, itertools.count(), Counter()

    def flaky(self, request):
        turn = next(numbers) % 11
        if turn == 0:
            faults["throttled"] += 1
            body = HTTPResponse(io.BytesIO(b"<Error><Code>SlowDown</Code></Error>"), preload_content=False)
            return AWSResponse(request.url, 503, {}, body)
        reply = send(self, request)
        if turn == 4:
            faults["lost"] += 1
            raise botocore.exceptions.ConnectionClosedError(endpoint_url="")
        if turn > 7 and request.stream_output and reply.status_code == 200:
            faults["cut"] += 1
            reply.raw = io.BytesIO(reply.raw.read()[:-1])
        return reply

    monkeypatch.setattr(URLLib3Session, "send", flaky)
    monkeypatch.setattr("botocore.endpoint.time.sleep", lambda seconds: None)
    assert [sweep(out, *GRID, size=2) for _ in range(2)] == [7, 0] and len(faults) == 3
    assert_same(out, clean)


def test_a_large_table_is_read_by_ranges(out, clean, monkeypatch):
    sweep(out, *GRID)
    monkeypatch.setattr(bucket_key, "_WHOLE_BYTES", 100)
    assert load(out, "steps").equals(load(clean, "steps"))


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda key: key.write_bytes(key.read_bytes()[::-1]), "replaced by a running"),
        (lambda key: key.unlink(), "missing"),
    ],
    ids=["replaced", "lost"],
)
def test_a_table_that_is_replaced_or_lost_while_it_is_read(out, monkeypatch, harm, cause):
    sweep(out, "M=4")
    monkeypatch.setattr(bucket_key, "_WHOLE_BYTES", 100)
    (key,) = locate(out).glob("paths/part-*")
    with pytest.raises(InputError, match=cause), parquet.opened(key) as file:
        harm(key)
        file.read(use_threads=False)


@pytest.mark.parametrize(
    ("place", "settings", "cause"),
    [
        ("s3://absent/o", {}, "no such bucket"),
        ("s3://sweeps/o", {"AWS_SECRET_ACCESS_KEY": "hunter2"}, "access is denied"),
        ("s3://sweeps/o", {"AWS_ENDPOINT_URL": "http://127.0.0.1:1"}, "has not served a request"),
        ("s3://tester:hunter2@sweeps/o", {}, "takes no keys"),
        ("gs://sweeps/o", {}, "gs:// is not supported"),
    ],
)
def test_one_message_before_any_work(cli, tmp_path, monkeypatch, place, settings, cause):
    monkeypatch.setattr(bucket, "_FIRST_ATTEMPTS", 1)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    for reply in (cli("run", "M=3", f"out={place}"), cli("status", place), cli("stats", place)):
        assert reply.status == 2 and cause in reply.err and reply.err.count("\n") == 1 and "hunter2" not in reply.err
    assert not os.listdir(tmp_path)


def behind(monkeypatch, out, change):
    """MinIO behind a gateway: `change` gets each operation, its options and a function that makes the request."""
    real = bucket._client(locate(out).bucket._settings, 1)

    class Gateway:
        meta = real.meta

        def __getattr__(self, operation):
            return lambda **options: change(operation, options, lambda: getattr(real, operation)(**options))

    monkeypatch.setattr(bucket, "_client", functools.cache(lambda settings, attempts: Gateway()))


def refuse(status, code):
    raise botocore.exceptions.ClientError({"Error": {"Code": code}, "ResponseMetadata": {"HTTPStatusCode": status}}, "")


@pytest.mark.parametrize(
    ("refuses", "ignores", "cause"),
    [
        (lambda options: '"' in options.get("IfMatch", ""), False, None),
        (lambda options: options.get("IfMatch", '"')[0] != '"', False, None),
        (lambda options: "IfMatch" in options, False, "refuses conditional writes"),
        (lambda options: "IfMatch" in options or "IfNoneMatch" in options, False, "refuses conditional writes"),
        (lambda options: False, True, "ignores conditional writes"),
    ],
    ids=["bare only", "quoted only", "no IfMatch", "no condition", "all pass"],
)
def test_servers_that_differ_on_conditions(out, clean, monkeypatch, refuses, ignores, cause):
    def change(operation, options, request):
        for name in ("IfMatch", "IfNoneMatch") * ignores:
            options.pop(name, None)
        return refuse(412, "PreconditionFailed") if refuses(options) else request()

    behind(monkeypatch, out, change)
    monkeypatch.setattr(bucket_key, "_WHOLE_BYTES", 100)
    with pytest.raises(InputError, match=cause) if cause else contextlib.nullcontext():
        assert [sweep(out, *GRID, size=4, batches=1) for _ in range(3)] == [4, 3, 0]
        pd.testing.assert_frame_equal(statistics(out), statistics(clean))


@pytest.mark.parametrize("has_checksums", [True, False])
def test_status_downloads_no_table_where_an_etag_is_no_digest(out, clean, monkeypatch, has_checksums):
    """Under SSE-KMS, a copy of an object has another ETag."""
    fetched = []

    def change(operation, options, request):
        fetched.extend([options["Key"]] if operation == "get_object" and "/part-" in options["Key"] else [])
        reply = request() | ({} if has_checksums else {"Metadata": {}})
        return reply | ({"ETag": f'"{secrets.token_hex()}"'} if "_staging" in options.get("Key", "") else {})

    behind(monkeypatch, out, change)
    sweep(out, *GRID)
    assert has_checksums or sweep(out, *GRID) == 0  # a run notes the ETags that the files now have
    fetched.clear()
    monkeypatch.setattr(bucket_key.Key, "open", lambda self, mode: pytest.fail(f"{self} was read"))
    assert counts(out) == counts(clean) and not fetched


@pytest.mark.parametrize(
    "settings", [{"AWS_SESSION_TOKEN": "old", "AWS_CREDENTIAL_EXPIRATION": "2001-01-01T00:00:00Z"}, {}]
)
def test_expired_credentials(out, cli, monkeypatch, settings):
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    if not settings:
        behind(monkeypatch, out, lambda *_: refuse(400, "ExpiredToken"))
    for reply in (cli("run", "M=3", f"out={out}"), cli("status", out), cli("stats", out)):
        assert reply.status == 2 and "have expired" in reply.err and reply.err.count("\n") == 1


def test_merge_and_drop(out, clean, tmp_path):
    pairs = [("x3", "p3")] * 2
    sweep(f"{out}/a", *GRID, size=3, batches=1)
    sweep(f"{out}/a", pairs=pairs)
    assert merge(f"{out}/a", clean, out=f"{out}/c") == 8
    assert statistics([f"{out}/c", clean])["n"].tolist() == [210, 6, 2]
    assert drop(f"{out}/c", "pairs.str.startswith('table')", yes=True)["points"].tolist() == [1]
    merge(f"{out}/c", out=tmp_path / "back")
    assert_same(tmp_path / "back", clean)
