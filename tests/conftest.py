import json
from typing import NamedTuple

import pytest
from hypothesis import settings
from support import MOLECULES, command

from toposweep.sweep.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


class Reply(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command line in this process, in an empty folder. For what starts no Ray."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "toposweep.sweep.cluster.connection.connect", lambda *arguments: pytest.fail("it went to start Ray")
    )

    def call(*arguments):
        status = main(list(map(str, arguments)))
        return Reply(status, *capsys.readouterr())

    return call


@pytest.fixture
def molecules():
    if not MOLECULES.is_dir():
        pytest.skip("the public molecule files are not beside this checkout, in ../shared/molecules")
    return MOLECULES


@pytest.fixture(scope="session")
def table1(tmp_path_factory):
    """The main job, through Ray. Returns its folder and what it printed."""
    folder = tmp_path_factory.mktemp("table1")
    done = command("run", "experiment=table1", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "results" / "table1", done
