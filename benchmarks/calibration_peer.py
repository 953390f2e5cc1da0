"""Epydemix's ABC-SMC on one data set, in the peers' environment. It prints its seconds and its 95% intervals."""

import json
import sys
import time
from datetime import timedelta

import numpy as np
from epydemix import EpiModel, simulate
from epydemix.calibration import ABCSampler
from scipy import stats

task, rng = json.loads(sys.argv[1]), np.random.default_rng(1)
model = EpiModel(
    compartments=["S", "E", "I", "R"], parameters={"beta": 1, "sigma": 0.3, "gamma": 0.3}, default_population_size=1000
)
model.add_transition("S", "E", params=("beta", "I"), kind="mediated")
model.add_transition("E", "I", params="sigma", kind="spontaneous")
model.add_transition("I", "R", params="gamma", kind="spontaneous")
start = {name: np.array([count]) for name, count in zip("SEIR", (960, 20, 20, 0), strict=True)}
setting = {"epimodel": model, "initial_conditions_dict": start, "start_date": "2031-01-01", "end_date": "2031-01-25"}


def reported(parameters):
    return {"data": rng.poisson(0.5 * simulate(**parameters).transitions["S_to_E_total"])}


priors = {name: stats.uniform(low, high - low) for name, (low, high) in task["priors"].items()}
sampler = ABCSampler(reported, priors, setting, np.array(task["cases"]), rng=1)
began = time.process_time()
result = sampler.calibrate(
    "smc", num_particles=200, num_generations=50, max_time=timedelta(seconds=task["seconds"]), verbose=False
)
draws, weights = result.get_posterior_distribution(), np.asarray(result.get_weights())
ends = {x: np.quantile(draws[x], [0.025, 0.975], weights=weights, method="inverted_cdf").tolist() for x in priors}
print(json.dumps([time.process_time() - began, ends]))
