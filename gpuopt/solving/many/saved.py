"""The checkpoint of `solve_many`, which holds the instances that are finished. docs/many.md describes the format."""

import dataclasses
import json
from typing import Any

import numpy as np

from gpuopt.backends import Counters
from gpuopt.errors import InputError
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Model
from gpuopt.solving.evidence import Finding, Probe, examine, harmless_probes, warn_of_doubt
from gpuopt.solving.many.results import Batch, Results
from gpuopt.solving.result import Point, Result
from gpuopt.solving.saving import Archive, SavedWork, archived, unarchived

FORMAT, VERSION = "gpuopt many", 1
MAPPINGS = ("breakdown", "broken")  # fields of a result whose keys need not be text


class SavedResults(SavedWork):
    """`call` is what must be the same for the file to be resumed: the instances, the method and the options."""

    def __init__(self, path: PathLike, every: float | None, call: dict[str, Any]) -> None:
        super().__init__(path, every)
        self._call = json.loads(_as_json(call))
        self._probes: dict[int, list[Probe]] = {}  # the values of the first finished instance, if it is stated in code
        self.require_writable()

    def restore(self, results: Results, seeded: bool) -> None:
        """Put what the file holds into `results`, if it exists. Unless the call was `seeded`, so are its seeds."""
        if not self.path.exists():
            return
        with self.refusing():
            self._read(results, seeded)
        self._due += results.seconds

    def _read(self, results: Results, seeded: bool) -> None:
        arrays = unarchived(self.path.read_bytes(), _header, FORMAT, VERSION, of="solve_many")
        header = _header(arrays)
        try:
            self._compare(header["call"])
            for number, probes in header["probes"]:
                _require_same_values(results.instances.problem(number), probes)
            if seeded and not np.array_equal(arrays["seeds"], results.seeds):
                raise InputError(f"it was made with other seeds, beginning with {arrays['seeds'][0]}")
            results.seeds, results.seconds = arrays["seeds"], header["seconds"]
            for k, (shared, names) in enumerate(header["batches"]):
                details = {name: arrays[f"details {k} {j}"] for j, name in enumerate(names)}
                columns = arrays[f"outcomes {k}"], arrays[f"genes {k}"], arrays[f"history {k}"]
                results.add_batch(Batch(*columns, details, shared))
            for number, record in header["lone"]:
                results.add_lone(number, _revived(record, results.instances.problem(number)))
        except (KeyError, TypeError, IndexError) as error:
            raise InputError(f"it is damaged ({error})") from None

    def _compare(self, saved: dict[str, Any]) -> None:
        if saved["instances"] != self._call["instances"]:
            raise InputError("it belongs to other problems, or to other data")
        for name in self._call | saved:
            if saved.get(name) != self._call.get(name):
                raise InputError(f"it was made with {name} {saved.get(name)}, not {self._call.get(name)}")

    def save(self, results: Results) -> None:
        self.write(lambda: self._content(results), results.seconds)

    def _content(self, results: Results) -> bytes:
        arrays, batches = {"seeds": results.seeds}, []
        for k, whole in enumerate(results.batches):
            batch = whole.part(results.finished[whole.outcomes["number"]])
            arrays |= {f"outcomes {k}": batch.outcomes, f"genes {k}": batch.genes, f"history {k}": batch.history}
            arrays |= {f"details {k} {j}": column for j, column in enumerate(batch.details.values())}
            batches.append([batch.shared, list(batch.details)])
        lone = [
            [number, _record(result, results.instances.problem(number))]
            for number, result in results.lone.items()
            if results.finished[number]
        ]
        if not self._probes and results.finished.any():
            number = int(results.finished.argmax())
            first = results[number]
            problem, seconds_each = results.instances.problem(number), first.seconds / max(first.evaluations, 1)
            self._probes[number] = harmless_probes(problem, seconds_each)
        header = {"format": FORMAT, "version": VERSION, "call": self._call, "seconds": results.seconds}
        header["probes"] = [pair for pair in self._probes.items() if pair[1]]
        arrays["header"] = np.frombuffer(_as_json(header | {"batches": batches, "lone": lone}).encode(), np.uint8)
        return archived(arrays)


def _header(arrays: Archive) -> Any:
    return json.loads(arrays["header"].tobytes())


def _require_same_values(problem: Model, probes: list[Any]) -> None:
    """A fingerprint does not show a change in a file that a function reads."""
    finding = examine(problem, probes)
    if finding is Finding.CHANGED:
        raise InputError("it belongs to other problems, or to other data")
    warn_of_doubt(problem, finding, False, "the finished instances are kept")


def _as_json(value: Any) -> str:
    return json.dumps(value, default=lambda other: other.tolist() if hasattr(other, "tolist") else repr(other))


def _record(result: Result, problem: Model) -> dict[str, Any]:
    """Solutions are stored as genes, since JSON would not keep their types."""
    record = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    for name, value in record.items():
        if name.endswith("solutions") and value:
            record[name] = problem.encode(value)
    record |= {"solution": problem.encode([result.solution])[0], "counters": vars(result.counters), "space": None}
    return record | {name: list(record[name].items()) for name in MAPPINGS}


def _hashable(key: Any) -> Any:
    return tuple(map(_hashable, key)) if isinstance(key, list) else key


def _revived(record: dict[str, Any], problem: Model) -> Result:
    def decoded(genes: list[Any]) -> Any:
        return problem.decode(np.array(genes, problem.space.dtype))

    fields: dict[str, Any] = dict(record, solution=decoded(record["solution"]), counters=Counters(**record["counters"]))
    fields |= {name: {_hashable(key): value for key, value in record[name]} for name in MAPPINGS}
    fields["space"] = problem.space
    fields["history"] = [Point(*point) for point in record["history"]]
    fields["front"] = None if record["front"] is None else np.array(record["front"], float)
    for name in ("violations", "objectives", "objective_names", "senses"):
        fields[name] = tuple(record[name])
    for name, value in record.items():
        if name.endswith("solutions") and value:
            fields[name] = [decoded(genes) for genes in value]
    return Result(**fields)
