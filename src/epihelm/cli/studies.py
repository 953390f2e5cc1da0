"""Commands that take a study."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from epihelm.cli import options

if TYPE_CHECKING:
    from epihelm.core.result import Result
    from epihelm.study.study import Study


def examples(
    name: Annotated[str | None, Argument(help="Print this study, to save and edit.")] = None,
) -> None:
    """List the built-in studies, or print one to edit."""
    from epihelm.study import files

    if name is not None:
        print(files.example(name), end="")
        return
    for each, text in files.examples().items():
        print(f"{each:<17}{tomllib.loads(text)['title']}")


def _work_on(
    source: str,
    settings: list[str] | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    job: "Callable[[Study], Result]",
) -> None:
    from epihelm.cli.output import Destination, progress_bar
    from epihelm.core.progress import showing
    from epihelm.study.files import load_study, study_file

    study = load_study(source, settings or ())
    destination = Destination(Path(source).stem, out, overwrite, as_json)
    with showing(progress_bar):
        result = job(study)
    path = study_file(source)
    destination.deliver(result, study.table.title or destination.name, study.to_dict(), [path] if path else [])


def run(
    study: options.Study,
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
) -> None:
    """Simulate each scenario and compare them."""
    from epihelm.study.jobs import run_study

    _work_on(study, settings, out, overwrite, as_json, lambda loaded: run_study(loaded, workers))


def optimize(
    study: options.Study,
    method: Annotated[str, Option(help="auto or plan.")] = "auto",
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
) -> None:
    """Find the best policy and compare it with the study's scenarios."""
    from epihelm.study.jobs import optimize_study

    _work_on(study, settings, out, overwrite, as_json, lambda loaded: optimize_study(loaded, method, workers))
