"""A protocol for models whose basic reproduction number can be measured."""

from typing import Protocol, runtime_checkable

from epihelm.core.model import Model


@runtime_checkable
class Reproducing(Protocol):
    """A model that knows what R0 its rules give."""

    def reproduction_numbers(self) -> dict[str, float]:
        """`expected`, the R0 that theory gives for the rules, and `nominal`, a textbook figure, if there is one."""

    def index_case(self) -> Model:
        """A variant with one case among susceptibles, in which nobody else passes the infection on."""

    def transmission_sweep(self) -> tuple[str, tuple[float, ...]]:
        """The parameter that sets transmission, and values over which to chart R0."""
