"""Does a saving last? `python -m benchmarks.lasting [NAME...]` prints the table in docs/validation.md.

The replay does not use the aftermath's code. It is one plain run of a longer model, on seeds of its own, under a
function that hands over from the policy to the follow-on at the horizon.
"""

import sys

import numpy as np

import epihelm as eh
from epihelm.core.policy import Policy
from epihelm.policies.kinds import policy_from_table
from epihelm.wording import number
from tests.manual import blocks


def school():
    names = {"__name__": "manual"}
    exec(blocks("docs/extending.md", "python")[0], names)
    return names["School"]()


def town(population):
    scale = population / 100_000
    sizes = {"initial_infected": round(100 * scale), "ward_beds": round(300 * scale), "icu_beds": round(25 * scale)}
    settings = {"population": population, "importation": 0.5 * scale, **sizes}
    return eh.load_study("town", {"uncertain": {}} | {f"model.{name}": x for name, x in settings.items()}).model


def imported():
    prices = {"distancing_weight": 150, "mask_weight": 60, "lockdown_weight": 200}
    return eh.SEIR(population=10_000, initial_infected=20, importation=0.2, steps=90, **prices)


STUDIES = {
    "`town`": (lambda: town(100_000), 100),
    "`town` at 20,000 people": (lambda: town(20_000), 200),
    "`seir` with imported cases": (imported, 1000),
    "The manual's school": (school, 2000),
}


class HandOver(Policy):
    first: Policy
    then: Policy
    at: int

    def start(self, simulation):
        first, then = self.first.start(simulation), self.then.start(simulation)
        return lambda signals: (first if signals["step"].max() < self.at else then)(signals)

    def describe(self):
        return "one policy, then another"


def replayed_saving(model, best, replicates, times=2):
    """The saving on the best constant policy, by replicate, over `times` the horizon and aftermath together."""
    aftermath = best.result().summary["aftermath"]
    longer = model.replace(steps=times * (model.steps + aftermath["steps"]))
    then, costs = policy_from_table(aftermath["policy"]), []
    for name in ("best_constant", "optimized"):
        policy = HandOver(first=best.comparison.runs[name].policy, then=then, at=model.steps)
        costs.append(eh.simulate(longer, policy, replicates=replicates, seed=77).outcomes["cost"].to_numpy())
    return costs[0] - costs[1]


def first_half(model, policy, replicates):
    """Each lever's mean over the first half of the horizon, as a share of its range."""
    series = eh.simulate(model.replace(steps=model.steps // 2), policy, replicates=replicates, seed=77).series
    means = series[series["step"] > 0].groupby("replicate")[[x.name for x in model.levers]].mean().mean()
    return {x.name: (means[x.name] - x.low) / (x.high - x.low) for x in model.levers}


def row(name):
    make, replicates = STUDIES[name]
    model = make()
    best, doubled = (eh.optimize(x, replicates=replicates) for x in (model, model.replace(steps=2 * model.steps)))
    print(best.answer, doubled.answer, sep="\n", file=sys.stderr)
    search = best.result().summary["search"]
    if search["beats_best_constant"]:
        claimed, saving = -search["against"]["best_constant"]["mean"], replayed_saving(model, best, 2 * replicates)
        error = 1.96 * saving.std(ddof=1) / np.sqrt(len(saving))
        savings = [number(claimed), f"{number(saving.mean())} ± {number(error)}", f"{saving.mean() / claimed:.0%}"]
    else:
        savings = ["Nothing beats the constant policy", "", ""]
    halves = [first_half(model, x.policy, replicates) for x in (best, doubled)]
    used = "; ".join(f"{x} {halves[0][x]:.2f}, {halves[1][x]:.2f}" for x in halves[0] if halves[0][x] or halves[1][x])
    return f"| {' | '.join([name, *savings, used])} |"


if __name__ == "__main__":
    print("| Study | Claimed saving | Replayed | Share | Levers in the first half: as given, horizon doubled |")
    print("|---|---|---|---|---|")
    for each in STUDIES:
        if not sys.argv[1:] or any(word in each for word in sys.argv[1:]):
            print(row(each), flush=True)
