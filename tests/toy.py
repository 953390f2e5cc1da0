"""A small model with chance in it, written as a user would write one."""

import numpy as np

import epihelm as eh


class Toy(eh.Model):
    """Each person in turn meets the average force of infection."""

    kind = "toy"
    population: int = eh.parameter(60, "People.", ge=1)
    steps: int = eh.parameter(30, "Days.", ge=1)
    beta: float = eh.parameter(0.8, "Transmission rate.", ge=0)

    @property
    def levers(self):
        return (eh.Lever("closure"),)

    @property
    def signals(self):
        states = [eh.Signal(name, compartment=True) for name in ("susceptible", "infectious", "recovered")]
        return (*states, eh.Signal("new_infections", flow=True))

    def start(self, keys):
        return ToyRun(self, keys)

    def cost(self, signals):
        return {"infections": signals["new_infections"], "closure": 0.5 * signals["closure"] ** 2}


class ToyRun(eh.Simulation):
    def __init__(self, model, keys):
        super().__init__(model, keys)
        self.state = np.zeros((len(keys), model.population), np.int8)
        self.state[:, :3] = 1
        self.new = np.zeros(len(keys), int)

    def draws(self):
        return self.uniform(0, self.model.population)

    def advance(self, levers):
        force = self.model.beta * (1 - levers["closure"]) * (self.state == 1).mean(axis=1)
        draws = self.draws()
        caught = (self.state == 0) & (draws < 1 - np.exp(-force)[:, None])
        self.state += caught | ((self.state == 1) & (draws < 0.3))
        self.new = caught.sum(axis=1)

    def observe(self):
        counts = {
            name: (self.state == k).sum(axis=1) for k, name in enumerate(("susceptible", "infectious", "recovered"))
        }
        return counts | {"new_infections": self.new}

    def ended(self):
        return ~(self.state == 1).any(axis=1)
