import ast

import pytest
from support import ROOT

from toposweep import analysis, core
from toposweep.analysis import tables
from toposweep.sweep.store import schemas

FORBIDDEN = {
    "core": ("ray", "hydra", "omegaconf", "pandas", "pyarrow", "matplotlib", "toposweep.sweep", "toposweep.analysis"),
    "analysis": ("ray", "hydra", "omegaconf", "toposweep.sweep"),
    "sweep": ("toposweep.analysis",),
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    for path in (ROOT / folder).rglob("*.py"):
        if path.parent != ROOT / "sweep" / "cli":
            banned = [
                name
                for name in imports(path)
                if f"{name}.".startswith(tuple(f"{other}." for other in FORBIDDEN[folder]))
            ]
            assert not banned, path


def test_the_writer_and_the_reader_agree():
    assert (tables.FORMAT, tables.AXES) == (schemas.FORMAT, tuple(schemas.AXES))


@pytest.mark.parametrize("package", [core, analysis])
def test_public_names(package):
    assert all(callable(getattr(package, name)) for name in package.__all__)
