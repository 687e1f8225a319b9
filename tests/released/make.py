"""Makes `stored.zip`. Run it with the first release on the path:

git worktree add /tmp/first 09717fc && PYTHONPATH=/tmp/first python tests/released/make.py
"""

import dataclasses
import json
import sys
import tempfile
import zipfile
from pathlib import Path

import work

import gpuopt
from gpuopt.methods import REGISTRY
from gpuopt.solving import identity, pacing


def main():
    assert hasattr(identity, "kernels_digest"), "this is not the first release"
    pacing.LAUNCH_SECONDS = 0  # a callback after every iteration
    with tempfile.TemporaryDirectory() as name, zipfile.ZipFile(work.HERE / "stored.zip", "w", zipfile.ZIP_LZMA) as out:
        folder = Path(name)
        for solve in work.SOLVES:
            solve.run(folder / solve.name, callback=lambda now, half=solve.iterations // 2: now.iterations >= half)
        gpuopt.experiments.task.platform.node = lambda: "host"
        for experiment in work.experiments():
            assert not experiment.run(folder / "store", workers=0).failed
        catalog = {name: gpuopt.load(name) for name in (path.stem for path in gpuopt.resources.PROBLEMS.glob("*.toml"))}
        facts = {
            "python": sys.version_info[:2],
            "defaults": {name: dataclasses.asdict(method()) for name, method in REGISTRY.items()},
            "fingerprints": {name: identity.fingerprint(problem) for name, problem in sorted(catalog.items())},
        }
        (folder / "facts.json").write_text(json.dumps(facts))
        for path in sorted(folder.iterdir()):
            out.write(path, path.name)


if __name__ == "__main__":
    main()
