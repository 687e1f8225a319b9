import json

import pytest

from gpuopt import cli


def explain(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        cli.main(["explain", *arguments])
    return ended.value.code, capsys.readouterr()


def test_a_built_in_problem(capsys):
    status, output = explain(capsys, "towns-40", "--json")
    report = json.loads(output.out)
    assert (status, report["device"], report["incremental"], report["reason"]) == (0, True, True, None)


def test_a_script_is_run_and_its_line_is_named(capsys, tmp_path):
    script = tmp_path / "model.py"
    script.write_text(
        "import gpuopt\nlog = []\na = b = gpuopt.Problem(gpuopt.Binary(3), lambda x: log.append(x) or x[0])\n"
    )
    status, output = explain(capsys, f"{script}:b")
    assert status == 0 and "outlives the call" in output.out and "line 3" in output.out
    status, output = explain(capsys, str(script))
    assert status == 2 and "name one of a, b" in output.err
