import sys
from typing import Annotated

import typer

from .. import options


def command(
    scenario: options.ScenarioName,
    output: options.Output = None,
    estimator: options.MoreEstimators = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    precision: Annotated[
        float | None,
        typer.Option(
            metavar="P", help="Add trials until each MSE's relative standard error is below P."
        ),
    ] = None,
    max_trials: Annotated[
        float | None, typer.Option(metavar="N", help="The most trials that --precision may use.")
    ] = None,
    workers: options.Workers = None,
    timeout: options.Timeout = None,
    scheduler: options.Scheduler = None,
    x_axis: options.XAxis = None,
    fresh: options.Fresh = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the size and an estimated time, and stop.")
    ] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Run in this process and let exceptions through.")
    ] = False,
) -> None:
    """Run a scenario, and write its results and report.

    They go to results/<scenario> unless -o says otherwise. Finished work is stored there, so the
    same command resumes an interrupted run.
    """
    from ..._workers.sandbox import close_idle, start_early

    if not (debug or scheduler):
        start_early()  # the worker then imports its libraries while this process does
    from ..._model.sweeps import check_x_axis, swept
    from ..._run.runner import run, worker_count

    chosen = options.scenario_from(
        scenario,
        estimator,
        trials=trials,
        seed=seed,
        precision=precision,
        max_trials=max_trials,
        timeout=timeout,
    )
    check_x_axis(x_axis, ["snr_db", *swept(chosen)])
    if dry_run:
        from ..._run.forecast import forecast

        print(forecast(chosen, worker_count(workers)))
        return
    folder = output or options.default_folder(chosen.name)
    try:
        results = run(
            chosen,
            workers=workers,
            store=folder / "store",
            fresh=fresh,
            scheduler=scheduler,
            debug=debug,
            progress=True,
        )
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        raise
    close_idle()
    reused = results.encoding["reused"]
    if reused:
        print(f"Reused {reused:.0%} of the work from {folder / 'store'}.")
    options.save_and_report(results, folder, x_axis)
