"""`gpuopt experiment`."""

from typing import Annotated

import typer

from gpuopt.cli.progress import experiment_display
from gpuopt.cli.terminal import Ray, Status, complain, print_facts


def command(
    spec: Annotated[str, typer.Argument(metavar="SPEC.toml", help="The problems, methods, seeds and budget.")],
    store: Annotated[str, typer.Option(metavar="FILE", help="The SQLite file of results; made if it is not there.")],
    ray: Ray = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at once. By default one for each GPU, or all that fit on Ray.")
    ] = None,
    retries: Annotated[int, typer.Option(metavar="N", help="More attempts for a run whose worker dies.")] = 2,
) -> None:
    """Run problems × methods × seeds. Run it again to do only what is missing."""
    from gpuopt.experiments import Experiment

    experiment = Experiment.read(spec)
    try:
        with experiment_display() as show:
            tally = experiment.run(store, ray=ray, workers=workers, retries=retries, callback=show)
    except KeyboardInterrupt:
        complain("note", f"interrupted. Finished runs are in {store}, and the same command does the rest")
        raise typer.Exit(Status.INTERRUPTED) from None
    counts = {"runs": tally.total, "stored before": tally.stored, "done now": tally.done, "failed": tally.failed}
    print_facts([*((label, f"{count:,}") for label, count in counts.items()), ("store", store)])
    raise typer.Exit(Status.FAILURE if tally.failed else Status.SUCCESS)
