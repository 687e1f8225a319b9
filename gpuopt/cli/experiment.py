"""`gpuopt experiment`."""

from typing import Annotated

from gpuopt.cli.arguments import Argument
from gpuopt.cli.progress import experiment_display
from gpuopt.cli.terminal import RAY, Status, complain, print_facts


def command(
    spec: Annotated[str, Argument("SPEC.toml", "The problems, methods, seeds and budget.")],
    *,
    store: Annotated[str, Argument("FILE", "The SQLite file of results; made if it is not there.")],
    ray: Annotated[str | None, RAY] = None,
    workers: Annotated[
        int | None, Argument("N", "Runs at once. By default one for each GPU, or all that fit on Ray.")
    ] = None,
    retries: Annotated[int, Argument("N", "More attempts for a run whose worker dies.")] = 2,
    alone: Annotated[bool, Argument("", "Do not pack runs into shared launches, so that each is timed.")] = False,
) -> Status:
    """Run problems × methods × seeds. Run it again to do only what is missing."""
    from gpuopt.experiments import Experiment

    experiment = Experiment.read(spec)
    try:
        with experiment_display() as show:
            tally = experiment.run(store, ray=ray, workers=workers, retries=retries, pack=not alone, callback=show)
    except KeyboardInterrupt:
        complain("note", f"interrupted. Finished runs are in {store}, and the same command does the rest")
        return Status.INTERRUPTED
    counts = {"runs": tally.total, "stored before": tally.stored, "done now": tally.done, "failed": tally.failed}
    print_facts([*((label, f"{count:,}") for label, count in counts.items()), ("store", store)])
    return Status.FAILURE if tally.failed else Status.SUCCESS
