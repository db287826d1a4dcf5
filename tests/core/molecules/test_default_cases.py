"""Small files on which the defaults once gave a wrong number. Each case has an expression that a right result meets."""

import json
import shutil

import pytest
from support import ROOT

FOLDER = ROOT / "tests" / "inputs" / "defaults"
CASES = json.loads((FOLDER / "cases.json").read_text())


def check(case, call):
    replies = [call(*arguments) for arguments in case.get("before", ())]
    reply = call(*case["args"])
    is_json = "--json" in case["args"] and reply.status == 0
    known = {
        "code": reply.status,
        "out": json.loads(reply.out) if is_json else reply.out,
        "err": reply.err,
        "before": "".join(one.err for one in replies if one.status),
    }
    assert eval(case["expect"], known), (case["why"], reply)


@pytest.mark.parametrize("case", [case for case in CASES if not case.get("ray")], ids=lambda case: case["name"])
def test_a_command(cli, tmp_path, case):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    check(case, cli)


@pytest.mark.verify
@pytest.mark.parametrize("case", [case for case in CASES if case.get("ray")], ids=lambda case: case["name"])
def test_a_sweep(on_ray, tmp_path, case):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    check(case, lambda *arguments: on_ray(*arguments, cwd=tmp_path))
