"""The paper's four fits with SciPy alone, from our starting points and with our bounds and stopping rules."""

import math

from benchmarks.measure import package

LEAST, MOST = (0, 1e-4, 0), (20, 2, 0.2)
"""Bounds on β, γ and ν."""


def _slopes(state, time, force, gamma, nu):
    # Python's own floats and lists are quicker here than NumPy's.
    s, i, _ = state.tolist()
    day = min(int(time), len(force) - 1)
    infected, recovered, vaccinated = force[day] * s * i, gamma * i, nu[day] * s
    return -infected - vaccinated, infected - recovered, recovered + vaccinated


def _guesses(openness):
    return [(growth * gamma / max(openness, 0.02), gamma) for gamma in (0.03, 0.1) for growth in (1.1, 1.7)]


@package("scipy")
def odeint_fit(path, days, window):
    import numpy as np
    from scipy.integrate import odeint
    from scipy.optimize import minimize, minimize_scalar
    from scipy.special import huber

    with np.load(path) as file:
        people, stringency, population = file["people"][:days], file["stringency"][:days], int(file["population"])
    openness = (1 - stringency[:-1] / 100) / population
    ones = np.ones(days - 1)

    def loss(force, gamma, nu, first=0):
        rates = force.tolist(), float(gamma), nu.tolist()
        fitted = odeint(_slopes, people[first], np.arange(len(force) + 1), args=rates)
        return huber(1, fitted - people[first : first + len(fitted)]).sum(axis=1).mean()

    def search(loss_at, starts):
        def bounded(point):
            return np.clip(np.abs(point), LEAST[: len(point)], MOST[: len(point)])

        method = {"method": "Nelder-Mead", "options": {"xatol": 1e-6, "fatol": math.inf}}
        best = min((minimize(lambda x: loss_at(*bounded(x)), x0, **method) for x0 in starts), key=lambda end: end.fun)
        return best.fun, bounded(best.x)

    def window_rate(beta, gamma, first):
        force = beta * openness[first : first + window]

        def loss_at(nu):
            return loss(force, gamma, np.full(len(force), nu), first)

        best = minimize_scalar(loss_at, bounds=(0, MOST[2]), method="bounded", options={"xatol": 1e-8})
        return best.x if best.fun < loss_at(0.0) else 0.0

    def run(seed):
        losses, guesses = {}, _guesses(1 - stringency.mean() / 100)
        losses["sir"], _ = search(lambda b, g: loss(b * ones / population, g, 0 * ones), _guesses(1))
        losses["lockdown"], (beta, gamma) = search(lambda b, g: loss(b * openness, g, 0 * ones), guesses)
        starts = [(beta * k, gamma * k, nu) for k in (1, 0.5) for nu in (1e-5, 1e-4, 1e-3)]
        losses["vaccination"], (beta, gamma, _) = search(lambda b, g, nu: loss(b * openness, g, nu * ones), starts)
        nu = np.repeat([window_rate(beta, gamma, first) for first in range(0, days - 1, window)], window)[: days - 1]
        losses["varying_vaccination"], _ = search(lambda b, g: loss(b * openness, g, nu), [(beta, gamma), guesses[-1]])
        return losses

    return run
