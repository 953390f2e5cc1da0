"""The second protocol: a model that can compute its own best policy."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from epihelm.core.arrays import Objective
from epihelm.core.policies import Policy


@dataclass(frozen=True)
class Plan:
    """A planner's policy and the total cost that the planner expects of it."""

    policy: Policy
    cost: float
    method: str
    """How it was found, in a sentence for the report."""


@runtime_checkable
class Plannable(Protocol):
    """A model with a planner of its own."""

    def plan(self, objective: Objective, resolution: float = 1.0) -> Plan:
        """The policy of least cost. `resolution` scales any grid. Raises InputError if out of reach."""
