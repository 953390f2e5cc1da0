"""From a country's data to a fit, and on to its best policy."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from epihelm.calibration.assumptions import FitSettings
from epihelm.calibration.default import DefaultFit, fit_default
from epihelm.calibration.paper import PaperFit, PaperSettings, fit_paper
from epihelm.core.errors import InputError, choose, inside
from epihelm.core.executor import Executor, Threads
from epihelm.core.result import Result
from epihelm.core.words import number
from epihelm.data.country import Country
from epihelm.data.repair import describe
from epihelm.study import overrides
from epihelm.study.counsel import check_horizon, counsel
from epihelm.study.files import build_study
from epihelm.study.jobs import optimize_study
from epihelm.study.study import Study

METHODS = ("default", "paper")


def _fit(country: Country, method: str, settings: Sequence[str]) -> DefaultFit | PaperFit:
    paper = choose("method", method, METHODS) == "paper"
    values = {".".join(path[1:]): value for path, value in overrides.parse(settings)}
    with inside("fit"):
        options = PaperSettings(**values) if paper else FitSettings(**values)
    return fit_paper(country, options) if isinstance(options, PaperSettings) else fit_default(country, options)


def _own(setting: str) -> bool:
    return setting.strip().startswith("fit.")


def _provenance(country: Country) -> Result:
    """What was done to the data before it was fitted."""
    repairs = [asdict(repair) | {"date": repair.date.isoformat()} for repair in country.repairs]
    data = {
        "name": country.name,
        "population": country.population,
        "notes": [*describe(country.repairs), *country.notes],
    }
    return Result({"data": data | {"repairs": repairs}})


def fit_country(country: Country, method: str, settings: Sequence[str] = ()) -> Result:
    """Fit the national model and the GDP curve."""
    for setting in settings:
        if not _own(setting):
            raise InputError(f"--set {setting}: a fit takes only keys under fit, such as fit.window=20.")
    return _fit(country, method, settings).result() + _provenance(country)


def advise_country(
    country: Country, method: str, settings: Sequence[str], horizon: int | None, executor: Executor
) -> tuple[dict[str, Any], Result]:
    """Fit, plan, and compare the plan with the real or the present policy. The study that was scored comes back too."""
    check_horizon(horizon)
    if horizon is not None and choose("method", method, METHODS) == "paper":
        raise InputError("The paper's method only looks back. Drop --horizon, or use the default method.")
    fit = _fit(country, method, [setting for setting in settings if _own(setting)])
    others = [setting for setting in settings if not _own(setting)]
    study, advice = (
        _as_in_the_paper(fit, others) if isinstance(fit, PaperFit) else counsel(fit, others, horizon, executor)
    )
    result = advice + fit.result() + _provenance(country)
    return study.to_dict(), result.answering(advice.summary["answer"])


def _as_in_the_paper(fit: PaperFit, settings: Sequence[str]) -> tuple[Study, Result]:
    model = fit.model
    document = {
        "model": {"kind": model.kind, **model.model_dump(mode="json", exclude_unset=True)},
        "optimize": {"method": "plan"},
        "scenarios": [{"name": "historical", "policy": fit.historical.to_table()}],
    }
    study = build_study(document, settings)
    result = optimize_study(study, Threads())
    real, best = (
        {outcome: values["mean"] for outcome, values in result.summary["scenarios"][name].items()}
        for name in (result.summary["reference"], "optimized")
    )
    answer = [
        f"By the paper's reward, and with hindsight, the best plan scores {number(best['reward'])} against "
        f"{number(real['reward'])} for the real policy, with mean stringency {best['mean_stringency']:.0f} against "
        f"{real['mean_stringency']:.0f}.",
        f"In the fitted model it leads to {number(best['infections'])} infections against "
        f"{number(real['infections'])}, and {number(best['days_over_capacity'])} days over capacity against "
        f"{number(real['days_over_capacity'])}.",
        "This reproduces a published method and is not advice to act on; it gives no interval.",
    ]
    return study, result.answering(answer)
