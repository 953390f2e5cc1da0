"""The `r0` command."""

from epihelm.cli import options
from epihelm.cli.studies import work_on


def r0(
    study: options.Study,
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
) -> None:
    """Measure the basic reproduction number from single index cases."""
    from epihelm.analysis.reproduction import estimate_r0

    work_on(
        study,
        settings,
        out,
        overwrite,
        as_json,
        lambda s: estimate_r0(s.model, s.table.replicates, s.table.seed, workers),
    )
