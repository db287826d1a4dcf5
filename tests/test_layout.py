import ast
import graphlib
from collections import Counter

import pytest
from support import ROOT

from toposweep import analysis, core, sweep
from toposweep.analysis import tables
from toposweep.sweep.measures import MEASURES, TABLES
from toposweep.sweep.plan.columns import AXES
from toposweep.sweep.store import schemas

FORBIDDEN = {
    "core": ("ray", "hydra", "omegaconf", "pandas", "pyarrow", "matplotlib", "toposweep.sweep", "toposweep.analysis"),
    "analysis": ("ray", "hydra", "omegaconf", "toposweep.sweep"),
    "sweep": ("toposweep.analysis",),
}
#: A part of `sweep` imports only from earlier lines.
SWEEP = [
    ("console", "config"),
    ("plan",),
    ("measures",),
    ("store",),
    ("cluster",),
    ("driver",),
    ("preview",),
    ("api",),
    ("cli",),
    ("__init__", "__main__"),
]
MODULES = {
    ".".join(("toposweep", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(".__init__"): path
    for folder in FORBIDDEN
    for path in (ROOT / folder).rglob("*.py")
}


def imports(path):
    """All but those for type checking, also inside functions."""
    waiting = [ast.parse(path.read_text())]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            waiting += ast.iter_child_nodes(node)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_run_one_way(folder):
    banned = tuple(f"{other}." for other in FORBIDDEN[folder])
    for path in (ROOT / folder).rglob("*.py"):
        if path.parent != ROOT / "sweep" / "cli" and path != ROOT / "sweep" / "api.py":
            assert not [name for name in imports(path) if f"{name}.".startswith(banned)], path


def test_the_parts_of_sweep_import_one_way():
    rank = {part: number for number, line in enumerate(SWEEP) for part in line}
    for path in (ROOT / "sweep").rglob("*.py"):
        own = path.relative_to(ROOT / "sweep").with_suffix("").parts[0]
        used = {name.split(".")[2] for name in imports(path) if name.startswith("toposweep.sweep.")} - {own}
        assert all(rank[part] < rank[own] for part in used), path


def test_there_is_no_circle():
    graph = {module: set(imports(path)) & MODULES.keys() for module, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_folders_stay_small():
    sizes = Counter(path.parent for path in MODULES.values() if path.stem != "__init__")
    assert max(sizes.values()) <= 13, sizes.most_common(1)


def test_only_a_measure_knows_its_name():
    for path in (path for part in ("plan", "cluster", "store") for path in (ROOT / "sweep" / part).rglob("*.py")):
        texts = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
        assert path.stem == "format1" or not texts & MEASURES.keys(), path


def test_the_writer_and_the_reader_agree():
    assert (tables.FORMAT, tables.AXES) == (schemas.FORMAT, tuple(AXES))
    assert set(TABLES) <= set(tables.BUILT_IN)


@pytest.mark.parametrize("package", [core, sweep, analysis])
def test_public_names(package):
    assert all(callable(getattr(package, name)) for name in package.__all__)
