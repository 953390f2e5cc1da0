"""A protocol for models that can be written in RDDL, the planning community's language."""

from typing import Protocol, runtime_checkable


@runtime_checkable
class RDDLExportable(Protocol):
    """A model that can state its rules and cost in RDDL."""

    def to_rddl(self) -> dict[str, str]:
        """The text of each file, by name. Raises InputError if RDDL tools could not hold the model."""
