"""Other tools' entrants, each set up as its own documentation advises."""

import math

from benchmarks.measure import package


def _epiworld(model, population, days, cases):
    """The initial cases are not counted as infections, since ours are not."""
    model.verbose_off()

    def run(seed):
        model.run(days, seed)
        today = model.get_db().get_today_total()
        return {"infected": 1 - (today["counts"][0] + cases) / population}

    return run


@package("epiworldpy")
def epiworld_sir(population, days):
    """The contacts and chances of our `sir` defaults."""
    from epiworldpy.epimodels import ModelSIRCONN

    model = ModelSIRCONN("sir", population, 100 / population, 8, 1 - math.exp(-0.15), 1 - math.exp(-1 / 7))
    return _epiworld(model, population, days, 100)


@package("epiworldpy")
def epiworld_seir(population, days):
    """The force of infection and periods of our `seir` defaults, with few contacts, which is its fast case."""
    from epiworldpy.epimodels import ModelSEIRCONN

    model = ModelSEIRCONN(
        "seir", population, 100 / population, 2, 1.03 / 2, 1 / (1 - math.exp(-0.19)), 1 - math.exp(-0.34)
    )
    return _epiworld(model, population, days, 100)


@package("epiworldpy")
def epiworld_network(population, days, transmission=0.1, cases=0.001):
    """A random graph of mean degree 10, handed over as an edge list, with the periods of our `community`."""
    import numpy as np
    from epiworldpy.epimodels import ModelSEIR

    ends = np.random.default_rng(0).integers(population, size=(2, 5 * population))
    source, target = ends[:, ends[0] != ends[1]].tolist()
    model = ModelSEIR("seir", cases, transmission, 4.5, 1 / 8)
    model.agents_from_edgelist(source, target, population, False)
    return _epiworld(model, population, days, cases * population)


@package("starsim")
def starsim_sir(population, days, route):
    """The contacts and chances of our `sir` defaults, over a `network` drawn afresh each day or a mixing `pool`.

    Common random numbers are off, as Starsim advises for speed. It rounds a duration up to whole days, which turns
    an exponential one into our chance of recovery each day.
    """
    import starsim as ss

    ss.options.crn = False
    disease = ss.SIR(
        beta=ss.perday(0.15),
        init_prev=ss.bernoulli(100 / population),
        dur_inf=ss.expon(scale=ss.days(7)),
        p_death=ss.bernoulli(0),
    )
    contacts = ss.RandomNet(n_contacts=8) if route == "network" else ss.MixingPool(n_contacts=ss.constant(8))
    sim = ss.Sim(n_agents=population, diseases=disease, networks=contacts, dur=ss.days(days), dt=ss.days(1), verbose=0)
    sim.init()

    def run(seed):
        # Starsim takes its seed when it is built, so every repeat is the same outbreak.
        sim.run()
        return {"infected": 1 - (sim.results.sir.n_susceptible[-1] + 100) / population}

    return run


@package("covasim")
def covasim(population, days, cases=0.001):
    import covasim as cv

    sim = cv.Sim(
        pop_size=population,
        pop_type="hybrid",
        pop_infected=round(cases * population),
        n_days=days,
        use_waning=False,
        verbose=0,
    )
    sim.initialize()

    def run(seed):
        sim.set_seed(seed)
        sim.run(reset_seed=False)
        return {"infected": sim.results["cum_infections"][-1] / population - cases}

    return run


@package("mesa")
def mesa_spatial(population, steps):
    """The rules of our `spatial`, with an object per agent in Mesa's continuous space."""
    import mesa

    side = 100 * (population / 120) ** 0.5

    class Person(mesa.Agent):
        def __init__(self, model, infected):
            super().__init__(model)
            heading = self.random.uniform(0, 2 * math.pi)
            self.velocity, self.infected = [3 * math.cos(heading), 3 * math.sin(heading)], infected

        def step(self):
            space, position = self.model.space, [x + v for x, v in zip(self.pos, self.velocity, strict=True)]
            for axis, x in enumerate(position):
                if not 0 <= x < side:
                    position[axis], self.velocity[axis] = -x if x < 0 else 2 * side - x, -self.velocity[axis]
            space.move_agent(self, tuple(position))
            if space.get_neighbors(self.pos, 1, include_center=False):
                self.velocity = [-v for v in self.velocity]
            if not self.infected:
                cases = (other for other in space.get_neighbors(self.pos, 6, include_center=False) if other.infected)
                self.infected = any(self.random.random() < 0.35 for _ in cases)

    class Room(mesa.Model):
        def __init__(self):
            super().__init__(seed=1)
            self.space = mesa.space.ContinuousSpace(side, side, torus=False)
            for number in range(population):
                position = (self.random.uniform(0, side), self.random.uniform(0, side))
                self.space.place_agent(Person(self, number < population // 40), position)

        def step(self):
            self.agents.shuffle_do("step")

    room = Room()

    def run(seed):
        room.reset_randomizer(seed)
        for _ in range(steps):
            room.step()
        return {"infected": (sum(person.infected for person in room.agents) - population // 40) / population}

    return run
