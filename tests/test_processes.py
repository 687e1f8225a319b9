"""What a fork or a kill leaves behind."""

import os
import subprocess
import sys

import pytest

from gpuopt.formats import drafts

# The thread waits inside a cached property, or inside an import, while the main thread forks.
FORK = """
import faulthandler, os, sys, threading, time, gpuopt
from gpuopt.models.routing.distances import Distances
inside, parent = threading.Event(), os.getpid()

def dawdle():
    inside.set()
    time.sleep(0.3 * (os.getpid() == parent))

def use_a_property():
    Distances.points.func = lambda self: dawdle()
    gpuopt.TSP(distances=[[0, 1], [1, 0]]).distances.points

def import_a_module():
    import gpuopt_slow

threading.Thread(target=globals()[sys.argv[1]]).start()
inside.wait()
if not (child := os.fork()):
    faulthandler.dump_traceback_later(20, exit=True)
    globals()[sys.argv[1]]()
    os._exit(0)
sys.exit(os.waitpid(child, 0)[1] != 0)
"""


@pytest.mark.parametrize("activity", ["use_a_property", "import_a_module"])
def test_a_child_does_not_wait_for_a_thread_that_it_lacks(activity, tmp_path):
    (tmp_path / "gpuopt_slow.py").write_text("import __main__; __main__.dawdle()")
    subprocess.run([sys.executable, "-c", FORK, activity], cwd=tmp_path, check=True)


def test_the_draft_of_a_killed_process_is_cleared_away_and_that_of_a_living_one_is_not(tmp_path):
    write = "import os, pathlib, gpuopt.formats.drafts as d\nwith d.draft_beside(pathlib.Path('a')) as draft: "
    with drafts.draft_beside(tmp_path / "a") as living:
        living.write_text("half")
        for _ in range(2):
            subprocess.run([sys.executable, "-c", f"{write} draft.write_text('half'); os._exit(1)"], cwd=tmp_path)
            assert len(os.listdir(tmp_path)) == 2
        subprocess.run([sys.executable, "-c", f"{write} pass"], cwd=tmp_path, check=True)
        assert os.listdir(tmp_path) == [living.name]
    assert os.listdir(tmp_path) == []
