"""A notebook's measure: every edit that can change its answers makes new cells, and nothing else does."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import now_and_aside, sweep

from toposweep.analysis import load
from toposweep.core import InputError
from toposweep.sweep.user_code.packing import UserCode

IMPORTS = "import abc, collections, dataclasses, enum, functools, types, typing, numba, numpy as np, pandas as pd\n"
#: Each defines `get`, which gives K.
CELLS = {
    "vectorize": "f = np.vectorize(lambda x: x * K)\nget = lambda: int(f(1))",
    "slots": "class C:\n __slots__ = ('k',)\nc = C()\nc.k = K\nget = lambda: c.k",
    "private": "class C:\n _k = K\nget = lambda: C._k",
    "attribute": "def f(): pass\nf.k = K\nget = lambda: f.k",
    "factory": "d = collections.defaultdict(lambda: K)\nget = lambda: d[0]",
    "namespace": "n = types.SimpleNamespace(f=lambda: K)\nget = lambda: n.f()",
    "setter": "class C:\n x = property(None, lambda s, v: vars(s).update(y=K))\n"
    "def get():\n c = C(); c.x = 0; return c.y",
    "wrapper": "@functools.wraps(len)\ndef f(): return K\nget = lambda: f()",
    "cache": "@functools.cache\ndef f(n): return f(n - 1) if n else K\nget = lambda: f(2)",
    "dataclass": "@dataclasses.dataclass\nclass C:\n k: list = dataclasses.field(default_factory=lambda: [K])\n"
    "get = lambda: C().k[0]",
    "enum": "class E(enum.Enum):\n A = K\nget = lambda: E.A.value",
    "abstract": "class A(abc.ABC):\n @staticmethod\n def f(): return K\nget = lambda: A.f()",
    "named tuple": "class N(typing.NamedTuple):\n k: int = K\nget = lambda: N().k",
    "list subclass": "class L(list): pass\nl = L()\nl.k = K\nget = lambda: l.k",
    "objects": "a = np.array([lambda: K], object)\nget = lambda: a[0]()",
    "frame": "d = pd.DataFrame({'k': [K], 'name': ['x']})\nget = lambda: int(d['k'][0])",
    "set": "s = {'a', 'b', 'c', frozenset({'d', 'e'}), K}\nget = lambda: 1 if 1 in s else 2",
    "compiled": "@numba.njit\ndef f(): return K\nget = lambda: f()",
    "rows that are one": "r = [[0], [0]] if K == 1 else [[0]] * 2\nget = lambda: 1 + (r[0] is r[1])",
    "dynamic module": "m = types.ModuleType('nowhere')\nm.k = K\nget = lambda: m.k",
}


def program(cell, K):
    return f"{IMPORTS}{cell.replace('K', str(K))}\ndef mine(point): return dict(k=get())\n"


def defined(text):
    exec(compile(text, "<cell>", "exec"), scope := {"__name__": "__main__"})
    return scope["mine"]


@pytest.mark.parametrize("name", CELLS)
def test_an_edit_is_seen(cli, name):
    texts = [program(CELLS[name], 1), "\n\n" + program(CELLS[name], 1), program(CELLS[name], 2)]
    assert [sweep("out", "pairs=x3:p3", measure=defined(text)) for text in texts] == [1, 0, 1]
    assert now_and_aside("out", "mine", "k") == [[2], [1]]


def test_the_identity_is_the_same_in_another_process():
    texts = [program(cell, 1) for cell in CELLS.values()]
    script = (
        "from toposweep.sweep.user_code.packing import UserCode\n"
        f"for text in {texts!r}:\n"
        "    exec(text, scope := {'__name__': '__main__'})\n"
        "    print(UserCode.of(scope['mine']).digest)"
    )
    theirs = subprocess.check_output(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": "7"}, text=True
    )
    assert dict(zip(CELLS, theirs.split(), strict=True)) == {
        name: UserCode.of(defined(text)).digest for name, text in zip(CELLS, texts, strict=True)
    }


@pytest.fixture
def myconf(cli, tmp_path, monkeypatch):
    Path("myconf.py").write_text(
        "import threading, time\nK, TABLE, STARTED, LOCK = 1, {'k': 0}, time.time(), threading.Lock()\n"
        "class Units:\n    k = 0\n"
        "def more(k=0):\n    return 0\n"
        "def total(k=0):\n    with LOCK:\n        return K + TABLE['k'] + Units.k + more() + k\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("myconf")
    del sys.modules["myconf"]


@pytest.mark.parametrize(
    "change",
    [
        "myconf.K = 2",
        "myconf.TABLE['k'] = 1",
        "myconf.Units.k = 1",
        "myconf.more = lambda: 1",
        "myconf.total.__defaults__ = (1,)",
    ],
)
def test_what_the_program_has_changed_in_a_module_reaches_the_workers(myconf, change):
    mine = defined("import myconf\ndef mine(point): return dict(k=myconf.total())")
    assert [sweep("out", "pairs=x3:p3", measure=mine) for _ in range(2)] == [1, 0]
    exec(change, {"myconf": myconf, "__name__": "__main__"})
    assert [sweep("out", "pairs=x3:p3", measure=mine) for _ in range(2)] == [1, 0]
    assert now_and_aside("out", "mine", "k") == [[2], [1]] and sys.modules["myconf"] is myconf


def test_a_module_that_is_not_its_file_any_more_is_refused(myconf):
    mine = defined("from myconf import more\ndef mine(point): return dict(k=more())")
    Path("myconf.py").write_text("def more(k=0):\n    return 5\n")
    with pytest.raises(InputError, match=r"importlib.reload\(myconf\)"):
        sweep("out", "pairs=x3:p3", measure=mine)


def test_another_folder_has_other_files(cli, tmp_path, monkeypatch):
    mine = defined("def mine(point): return dict(k=int(open('k.txt').read()))")
    for k in (1, 2):
        (tmp_path / str(k)).mkdir()
        monkeypatch.chdir(tmp_path / str(k))
        Path("k.txt").write_text(str(k))
        assert [sweep(tmp_path / "out", "pairs=x3:p3", measure=mine) for _ in range(2)] == [1, 0]
    assert now_and_aside(tmp_path / "out", "mine", "k") == [[2], [1]]


def test_a_frame_keeps_its_named_index(cli):
    text = (
        "def mine(point): return pd.DataFrame({'t': [3, 4], 'a': ['x', 'y'], 'k': [3e-8, 3e-8]}).set_index(['t', 'a'])"
    )
    sweep("out", "pairs=x3:p3", measure=defined(IMPORTS + text))
    assert load("out", "mine")[["t", "a", "k"]].values.tolist() == [[3, "x", 3e-8], [4, "y", 3e-8]]
    assert "3e-08" in cli("stats", "out").out


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise KeyboardInterrupt", "KeyboardInterrupt"),
        ("raise __import__('asyncio').CancelledError", "CancelledError"),
        ("raise GeneratorExit", "GeneratorExit"),
        ("raise ValueError('a\\udc80')", "a\\udc80"),
        ("raise type('Odd', (Exception,), {'__str__': None})", "cannot be printed"),
        ("return {'k': ['\\udc80']}", "UnicodeEncodeError"),
        ("return {'\\udc80': 1}", "UnicodeEncodeError"),
    ],
)
def test_whatever_a_point_raises_is_its_failure(cli, body, message):
    mine = defined(f"def mine(point):\n if point.draw == 1:\n  {body}\n return {{'k': ['fine']}}")
    sweep("out", "M=3", "pairs=random:3", measure=mine)
    (failure,) = load("out", "failures").to_dict("records")
    assert failure["draw"] == 1 and message in failure["message"] and len(load("out", "mine")) == 2


def test_moving_an_annotated_class_by_a_line_changes_nothing():
    text = (
        "import dataclasses\n@dataclasses.dataclass\nclass A:\n    k: int = 1\n"
        "def mine(point: 'Point') -> dict:\n    class B:\n        j: float = 2\n    return dict(k=A().k + B.j)"
    )
    first, moved, edited = (UserCode.of(defined(one)).digest for one in (text, f"\n\n{text}", text.replace("2", "3")))
    assert first == moved != edited
