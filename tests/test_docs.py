"""The examples of the README and the manual, each page in a folder of its own."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from toposweep.analysis.store import format
from toposweep.analysis.store.declarations import declared, import_measures
from toposweep.sweep.config.keys import KEYS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Blocks marked `sh`, `sh dry-run` or `python`. Those that install or measure are marked `text`."""
    return re.findall(r"(?ms)^```(sh|sh dry-run|python)\n(.*?)^```", page.read_text())


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
@pytest.mark.verify
def test_examples(page, tmp_path):
    shell = "".join(
        code
        if kind == "sh"
        else "".join(f"{line} dry_run=true\n" for line in re.findall(r"(?m)^toposweep run [^#\n]*", code))
        for kind, code in examples(page)
        if kind != "python"
    )
    python = "".join(code for kind, code in examples(page) if kind == "python")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "MPLBACKEND": "agg"}
    for arguments in (["bash", "-ec", shell], [sys.executable, "-c", python]):
        done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([^)]+))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.is_file(), target
        titles = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_every_key_and_column_is_in_the_manual():
    quoted = set(
        re.findall(r"[\w.]+", " ".join(re.findall(r"`([^`\n]+)`", "".join(page.read_text() for page in PAGES))))
    )
    import_measures()
    names = [name for results in declared().values() for table in results.tables.values() for name in table.columns]
    names += [*format.AXES, *format.POINT, format.PAIR_TABLE_ID, *format.FAILURE_COLUMNS.names]
    columns = {name for name in (*names, *format.TIMING_COLUMNS.names) if not re.match("[uv]_N_", name)}
    assert not (columns | set(KEYS)) - quoted
