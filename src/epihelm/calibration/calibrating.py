"""From a model, its priors and some data to a result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epihelm.calibration import diagnostics
from epihelm.calibration.diagnostics import Predicted
from epihelm.calibration.filtering import Observer, Target
from epihelm.calibration.observations import observations_of
from epihelm.calibration.posterior import STATES, stored
from epihelm.calibration.sampler import FEWEST_DRAWS, WORK, Sample, Sampler
from epihelm.calibration.settings import CalibrateSettings
from epihelm.core.errors import InputError, inside
from epihelm.core.model import Model
from epihelm.core.parameters import weight_names
from epihelm.data.country import Data, Reading
from epihelm.execution.batches import cut
from epihelm.execution.deadline import Deadline
from epihelm.execution.executor import Executor
from epihelm.execution.journal import Journal
from epihelm.execution.machine import serial_algebra
from epihelm.execution.progress import Advance, track
from epihelm.execution.saved_work import SavedWork
from epihelm.kernels.arrays import Floats, Ints
from epihelm.kernels.draws import private_seed, replicate_keys
from epihelm.models.uncertain import reporting
from epihelm.models.uncertain.doubt import Doubt, Past
from epihelm.models.uncertain.model import doubt_of, name_is_drawn, plain, started_with
from epihelm.models.uncertain.replaying import replay
from epihelm.results.result import Result
from epihelm.wording import calendar_day, listed, number, span

_USUAL_DISPERSION = {"distribution": "lognormal", "median": 0.02, "sigma": 1.5, "high": 1}
_DRAWS = {True: 200, False: 2000}
_LEVELS = (np.arange(2000) + 0.5) / 2000
_TRIALS = 4


def target_of(model: Model, data: Data, reading: Reading, settings: CalibrateSettings) -> Target:
    """Everything checked and read, before any work."""
    origin, doubt = plain(model), doubt_of(model) or Doubt(model, {})
    if doubt.past:
        raise InputError("This model already goes on from a calibration. Calibrate the first model on all the data.")
    with inside("calibrate.match"):
        if not (match := reporting.reports_of(settings.match, origin) or dict(doubt.reports)):
            raise InputError(
                'is missing. Say what each column counts, as in cases = { signal = "new_infections", share = 0.5 }.'
            )
    match = {name: x.replace(dispersion=_USUAL_DISPERSION) if x.dispersion is None else x for name, x in match.items()}
    priors = {name: x for name, x in doubt.priors.items() if "." not in name and name_is_drawn(doubt, name)}
    if not priors:
        raise InputError(
            "There is nothing to calibrate. Give priors under [uncertain], as in beta = { low = 0.2, high = 1.2 }."
        )
    for name, report in match.items():
        priors |= report.priors(name)
    found = observations_of(data, reading, origin, match, settings.start, settings.policy)
    for name, counts in found.series.items():
        if counts.values.max() > origin.population:
            raise InputError(
                f"{name} reaches {counts.values.max():,.0f}, above the model's population of {origin.population:,}. Check both."
            )
    quiet = {"line_list": False} if getattr(origin, "line_list", False) else {}
    return Target(Doubt(origin, priors, changes=({"steps": found.steps, **quiet},)), match, found)


def calibrate_target(
    target: Target, settings: CalibrateSettings, seed: int, executor: Executor, journal: Journal | None = None
) -> Result:
    """Finished rounds are kept in the `journal`, and any that it already holds are not done again."""
    idle, draws = _idle(target), settings.draws or _DRAWS[target.doubt.origin.stochastic]
    names = [name for name in target.doubt.priors if name not in idle]
    if all("." in name for name in names):
        raise InputError(
            f"No uncertain parameter ({listed(idle)}) changes what is matched on these days. Give priors for some that do."
        )
    deadline = Deadline(settings.budget)
    sampler = Sampler(target, names, seed, executor, SavedWork(journal, lambda: not deadline.cut_short))
    with serial_algebra():
        sample = sampler.run(draws, settings.particles, deadline, np.inf if settings.budget or settings.draws else WORK)
    rng = np.random.default_rng(private_seed(seed, "posterior"))
    picked = np.searchsorted(np.cumsum(sample.weights)[:-1], (np.arange(2 * draws) + rng.random()) / (2 * draws))
    fit = _Posterior(sampler, sample, idle, rng.permutation(picked))
    past, predictions = fit.replayed(rng)
    converged = sample.power == 1 and sample.effective >= min(FEWEST_DRAWS, draws)
    if not deadline.cut_short or converged:
        diagnostics.check_possible(target.data, predictions, sample.hopeless)
    return fit.result(
        past,
        predictions,
        converged,
        _shortfall(sample, draws, converged, settings.budget if deadline.cut_short else None),
    )


def _idle(target: Target) -> list[str]:
    """The parameters that change no matched signal anywhere in their priors, as a price does not."""
    priors, keys = target.doubt.priors, replicate_keys(0, np.arange(_TRIALS))
    usual, own = target.doubt.draw(keys), [name for name in priors if "." not in name]
    usual = {name: np.append(priors[name].quantile(0.5), values[1:]) for name, values in usual.items()}

    def course(drawn: Mapping[str, Floats]) -> Floats:
        simulation, levers = started_with(target.doubt, keys, drawn), target.data.levers
        steps = (simulation.step({name: x[step] for name, x in levers.items()}) for step in range(target.data.steps))
        return np.array([[signals[x.signal] for x in target.match.values()] for signals in steps])

    same = course(usual)
    if (same[1:] == same[:1]).all(axis=(0, 1)).any() or not same[-1].any():
        # Runs in which nothing happens would make any parameter look idle.
        return [name for name in own if name in weight_names(type(target.doubt.origin))]
    ends = (np.full(_TRIALS, level) for level in (0.001, 0.999))
    tried = [(name, level) for level in ends for name in own]
    moving = {
        name for name, level in tried if not np.array_equal(same, course(usual | {name: priors[name].quantile(level)}))
    }
    return [name for name in own if name not in moving]


def _shortfall(sample: Sample, draws: int, converged: bool, budget: float | None) -> list[str]:
    fix = (
        f"The budget of {budget:g} s ran out: raise it, or drop it."
        if budget
        else (
            "Give a --budget of more minutes, narrow the priors, or match fewer series. Exact counts are the hardest."
        )
    )
    if not converged:
        reached = (
            f"it has only {sample.effective:.0f} effective draws"
            if sample.power == 1
            else "it never reached the posterior"
        )
        return [f"The sampler failed: {reached}, so do not use these figures. {fix}"]
    return [
        f"The sampler has {sample.effective:.0f} effective draws of the {draws:,} asked for, so the intervals' ends are rough. {fix}"
    ] * (sample.effective < draws / 2)


@dataclass(frozen=True, eq=False)
class _Posterior:
    sampler: Sampler
    sample: Sample
    idle: list[str]
    picked: Ints
    """The places in the sample of some draws of equal weight."""

    def replayed(self, rng: np.random.Generator) -> tuple[Past, dict[str, Predicted]]:
        """The draws with their states, and what each leads one to expect of the data."""
        target, (distinct, places) = self.sampler.target, np.unique(self.picked, return_inverse=True)
        data, model = target.data, target.doubt.origin
        last_day = data.dates(np.array([data.steps // reporting.steps_per_day(model)]))[0].date()
        values, keys = self.sampler.values(self.sample.points[distinct]), self.sample.keys[distinct]
        past = Past(values, target.turns, keys, data.levers, data.steps, last_day, {}, model.model_dump(mode="json"))
        parts = cut(range(len(distinct)), max(2**25 // model.replicate_bytes, 1))
        with track("Checking the fit", len(distinct)) as advance:
            found = self.sampler.executor.results([partial(_course, target, past, np.array(x)) for x in parts], advance)
        joined = {name: np.concatenate([part[name] for part in found])[places] for name in found[0]}
        predictions = {}
        for name, report in target.match.items():
            mean, kept = joined[f"mean.{name}"], {x: y[places] for x, y in values.items()}
            dispersion = np.broadcast_to(report.value(name, "dispersion", kept), len(mean))[:, None]
            predictions[name] = Predicted(
                mean, dispersion, reporting.counted(mean, dispersion, rng.random((*mean.shape, 2)))
            )
        sampled = {name: values[name][places] for name in self.sampler.names}
        ends = {name: joined[name] for name in _CHECKED}
        return replace(past, values=sampled, keys=keys[places], ends=ends), predictions

    def result(self, past: Past, predictions: Mapping[str, Predicted], converged: bool, shortfall: list[str]) -> Result:
        sample, names, target = self.sample, self.sampler.names, self.sampler.target
        data, priors, values = target.data, target.doubt.priors, self.sampler.values(sample.points)
        unknown, even = [*diagnostics.uninformed(sample, names), *self.idle], np.full(len(_LEVELS), 1 / len(_LEVELS))
        parameters = {
            name: (_summary(values[name], sample.weights) if name in names else _summary(prior.quantile(_LEVELS), even))
            | {
                "informed": name not in unknown,
                "prior": {"text": prior.text, **_summary(prior.quantile(_LEVELS), even)},
            }
            for name, prior in priors.items()
        }
        fits = {name: diagnostics.fit_of(data.series[name].values, x) for name, x in predictions.items()}
        misfits = [text for name, x in predictions.items() for text in diagnostics.about_fit(name, fits[name], x)]
        about = {
            "kind": target.doubt.origin.kind,
            "model": past.parameters,
            "start": str(data.start),
            "last_day": str(past.last_day),
            "counts": len(data),
            "converged": converged,
            "effective_draws": sample.effective,
            "rounds": [{"draws": len(x.points), "particles": x.particles, "power": x.power} for x in sample.rounds],
            "confounded": diagnostics.confounded(sample, names),
            "fit": fits,
        }
        summary = {
            "answer": shortfall if not converged else [*misfits[:1], *_answer(parameters, about, list(data.series))],
            "warnings": [
                *shortfall,
                *([*misfits, *diagnostics.about_parameters(sample, names, self.idle)] if converged else []),
            ],
            "assumptions": _assumptions(target),
            "parameters": parameters,
            "calibration": about,
        }
        tables = {
            "posterior": pd.DataFrame(dict(past.values)),
            "prior": pd.DataFrame({name: priors[name].quantile(_LEVELS) for name in names}),
            "predictions": pd.concat([_predictions(target, *each) for each in predictions.items()], ignore_index=True),
        }
        return Result(summary, tables, files={STATES: stored(past)})


_CHECKED = ("infectious", "new_infections")


def _course(target: Target, past: Past, draws: Ints, advance: Advance) -> dict[str, Floats]:
    """By draw: each series' expected counts, and some signals at the end."""
    drawn = {name: values[draws] for name, values in past.values.items()}
    simulation = started_with(target.doubt, past.keys[draws, 0], drawn)
    observer = Observer(target, simulation.signals, drawn)
    means = {f"mean.{name}": np.empty((len(draws), len(x.values))) for name, x in target.data.series.items()}
    for step, _ in enumerate(replay(simulation, past, draws), 1):
        for due, mean, _ in observer.after(step, simulation.signals):
            means[f"mean.{due.name}"][:, due.place] = mean
    advance(len(draws))
    return means | {name: simulation.signals[name] for name in _CHECKED}


def _summary(values: Floats, weights: Floats) -> dict[str, float]:
    order, mean = np.argsort(values, kind="stable"), (weights * values).sum()
    low, median, high = np.interp([0.025, 0.5, 0.975], np.cumsum(weights[order]) - weights[order] / 2, values[order])
    return {
        "mean": mean,
        "sd": np.sqrt((weights * (values - mean) ** 2).sum()),
        "ci_low": low,
        "median": median,
        "ci_high": high,
    }


def _predictions(target: Target, name: str, predicted: Predicted) -> pd.DataFrame:
    counts = target.data.series[name]
    low, high = np.quantile(predicted.repeated, [0.025, 0.975], axis=0, method="inverted_cdf")
    figures = {"reported": counts.values, "mean": predicted.mean.mean(axis=0), "low": low, "high": high}
    return pd.DataFrame({"series": name, "date": target.data.dates(counts.last), **figures})


def _answer(parameters: Mapping[str, Mapping[str, Any]], about: Mapping[str, Any], series: list[str]) -> list[str]:
    learnt = [
        f"{name} is about {number(x['mean'])} ({span(x['ci_low'], x['ci_high'])})"
        for name, x in parameters.items()
        if x["informed"] and not name.endswith(".dispersion")
    ]
    source = f"{about['counts']:,} counts of {listed(series)} up to {calendar_day(about['last_day'])}"
    if not learnt:
        return [f"The {source} tell next to nothing about the parameters: they are as uncertain as before."]
    return [
        f"From {source}, {listed(learnt)}.",
        "Each range is a 95% credible interval: given the model, the value lies in it with a chance of 95%.",
    ]


def _assumptions(target: Target) -> list[str]:
    def seen(name: str, report: reporting.Report) -> str:
        share = f"{report.share:.0%}" if isinstance(report.share, int | float) else "an estimated share"
        return f"{name} counts {share} of {report.signal}" + f", {report.delay:g} days late on average" * bool(
            report.delay
        )

    held = (
        f"The measures in force were those given for {listed(target.data.levers)}."
        if target.data.levers
        else (
            "No measures were in force. If some were, give calibrate.policy, or their effect is put down to the parameters."
        )
    )
    return [
        f"Step 0 is {calendar_day(target.data.start)}, and a step is {'half a' if reporting.steps_per_day(target.doubt.origin) > 1 else 'a'} day. {held}",
        f"{'; '.join(seen(*each) for each in target.match.items())}. Counts have independent negative binomial noise.",
        "The posterior holds only as far as the model's rules and its other parameters are right.",
        *target.data.notes,
    ]
