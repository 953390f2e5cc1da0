"""The national model and the paper's reward, as written, with SciPy doing the integration."""

import numpy as np
from scipy.integrate import solve_ivp


def integrate(model, stringency):
    """S, I and R after each day."""
    n = model.population
    state = [n - model.initial_infected - model.initial_recovered, model.initial_infected, model.initial_recovered]
    path = []
    for day, s in enumerate(stringency):
        nu = model.vaccination_rate[min(day // model.vaccination_window, len(model.vaccination_rate) - 1)]

        def slopes(t, y, s=s, nu=nu):
            infections = model.beta * (1 - s / 100) * y[0] * y[1] / n + min(model.importation, y[0])
            return [-infections - nu * y[0], infections - model.gamma * y[1], model.gamma * y[1] + nu * y[0]]

        state = solve_ivp(slopes, (0, 1), state, "DOP853", rtol=1e-11, atol=1e-100, first_step=0.1).y[:, -1]
        path.append(state)
    return np.array(path)


def paper_reward(model, stringency):
    path = integrate(model, stringency)
    curve = np.polyval(model.gdp_coefficients, np.arange(0, 100, 0.5))
    total, previous = 0, model.initial_stringency
    for (susceptible, infectious, _), s in zip(path, stringency, strict=True):
        r_e = model.beta / model.gamma * (1 - s / 100) * susceptible / model.population
        g = (np.polyval(model.gdp_coefficients, s) - curve.min()) / (curve.max() - curve.min())
        total += (100 - 100 * r_e**2) + (300 * g**5 - 80) - 20 * abs(s - previous)
        total += -2000 if infectious / model.population > 0.003 else 20
        previous = s
    return total
