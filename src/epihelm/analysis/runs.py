"""`simulate`: the replicates of one scenario."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epihelm.analysis.intervals import as_ensemble, summarise
from epihelm.core.arrays import Array, Objective
from epihelm.core.errors import InputError
from epihelm.core.machine import require_memory
from epihelm.core.model import Model
from epihelm.core.parameters import whole_number
from epihelm.core.policies import Policy, PolicyLike, as_policy
from epihelm.core.progress import track
from epihelm.core.random import MAX_SEED
from epihelm.core.reproduction import Reproducing
from epihelm.core.runner import MAX_REPLICATES, Trace, on_threads, split, worker_count

if TYPE_CHECKING:
    from epihelm.report.style import Chart


@dataclass(frozen=True, eq=False, repr=False)
class Runs:
    """The replicates of one model under one policy."""

    model: Model
    policy: Policy
    trace: Trace

    def __len__(self) -> int:
        return len(self.trace.last_step)

    def __repr__(self) -> str:
        return f"<Runs: {len(self)} of {self.model.kind}, {self.policy.describe()}>"

    @cached_property
    def series(self) -> pd.DataFrame:
        """One row per replicate and step: the signals after it, the levers during it, and its cost."""
        replicate, step = np.indices((len(self), self.model.steps + 1), np.int32).reshape(2, -1)
        columns = {name: values.ravel() for name, values in self.trace.series.items()}
        return pd.DataFrame({"replicate": replicate, "step": step, **columns}, copy=False)

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """One row per replicate."""
        model, series = self.model, self.trace.series
        infections = series["new_infections"].sum(axis=1)
        columns: dict[str, Array] = {
            "replicate": np.arange(len(self)),
            "infections": infections,
            "peak_infectious": series["infectious"].max(axis=1),
            "peak_step": series["infectious"].argmax(axis=1),
            "last_step": self.trace.last_step,
            **{name: values.sum(axis=1) for name, values in series.items() if name.partition("_")[0] == "cost"},
        }
        if model.stochastic and not model.ensemble:
            carriers = sum(series[name][:, -1] for name in ("exposed", "infectious") if name in series)
            # N^(2/3) is the size that separates minor outbreaks from major ones at the threshold R = 1.
            columns["died_out"] = (carriers == 0) & (infections <= model.population ** (2 / 3))
        return pd.DataFrame(columns | dict(model.outcomes(series)))

    @cached_property
    def bands(self) -> pd.DataFrame:
        """For each signal and step: the mean, its confidence interval, and the band holding 95% of runs."""
        steps = np.arange(self.model.steps + 1)
        # A lever is averaged over the runs still going, or a constant one would seem to fade as runs end.
        idle = (steps == 0) | (steps > self.trace.last_step[:, None])
        levers = {lever.name for lever in self.model.levers}
        parts = []
        for name, values in self.trace.series.items():
            band = summarise(np.where(idle, np.nan, values) if name in levers else values, not self.model.stochastic)
            band = as_ensemble(band) if self.model.ensemble else band
            if values.min() >= 0:
                band["ci_low"] = np.maximum(band["ci_low"], 0)
            parts.append(pd.DataFrame({"signal": name, "step": steps, **band}))
        return pd.concat(parts, ignore_index=True)

    @property
    def line_list(self) -> pd.DataFrame:
        """One row per infection, if the model was made with `line_list=True`."""
        if not self.trace.line_list:
            raise InputError("These runs kept no line list. Make an agent model with line_list=True.")
        return pd.DataFrame(self.trace.line_list)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust these runs."""
        return self.model.caveats(self.trace.series)

    def plot(self, chart: str | None = None) -> "Chart":
        """One of the model's charts, by name; by default, people in each state."""
        from epihelm.report.series import series_chart

        names = [panel.name for panel in self.model.panels]
        chart = chart or ("states" if "states" in names else names[0])
        return series_chart(describe_model(self.model), self.bands.assign(scenario=self.policy.describe()), chart)


def describe_model(model: Model) -> dict[str, Any]:
    """All that a report needs to know about a model."""
    return {
        "kind": model.kind,
        "population": model.population,
        "stochastic": model.stochastic,
        "ensemble": model.ensemble,
        "headline": model.headline,
        "step_unit": model.step_unit,
        "first_day": model.first_day and model.first_day.isoformat(),
        "r0": model.reproduction_numbers() if isinstance(model, Reproducing) else None,
        "panels": [asdict(panel) for panel in model.panels],
    }


def run_scenarios(
    scenarios: Sequence[tuple[Model, Policy]],
    replicates: int,
    seed: int,
    objective: Objective | None = None,
    workers: int | None = None,
) -> list[Runs]:
    """Run each (model, policy) on the same random keys. A model without chance runs once."""
    replicates = whole_number("replicates", replicates, 1, MAX_REPLICATES)
    workers = worker_count(workers)
    if not any(model.stochastic for model, _ in scenarios):
        replicates = 1
    cells = sum((model.steps + 1) * (len(model.signals) + len(model.levers) + 4) for model, _ in scenarios)
    require_memory(3 * 8 * cells * replicates, "Use fewer replicates, steps or scenarios.")
    plans = [split(model, policy, objective or model.cost, seed, replicates, workers) for model, policy in scenarios]
    with track("Simulating", replicates * len(scenarios)) as advance:
        traces = on_threads([batch.run for batches in plans for batch in batches], workers, advance)
        try:
            return [
                Runs(model, policy, Trace.join(list(islice(traces, len(batches)))))
                for (model, policy), batches in zip(scenarios, plans, strict=True)
            ]
        finally:
            traces.close()


def checked_model(model: object) -> Model:
    """The argument, refused unless it is a model."""
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a model. Make one first, such as epihelm.SEIR().")
    return model


def checked_seed(seed: object) -> int:
    """The argument, refused unless it is a seed that users may give."""
    return whole_number("seed", seed, 0, MAX_SEED)


def simulate(
    model: Model,
    policy: PolicyLike = None,
    *,
    replicates: int = 100,
    seed: int = 1,
    objective: Objective | None = None,
    workers: int | None = None,
) -> Runs:
    """Run a model under a policy. The result depends on the seed alone, not on `workers`."""
    scenario = (checked_model(model), as_policy(policy, model))
    return run_scenarios([scenario], replicates, checked_seed(seed), objective, workers)[0]
