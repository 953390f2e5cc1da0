"""Who runs against whom, and on what."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Entry:
    label: str
    module: str
    function: str
    options: dict = field(default_factory=dict)
    repeats: int = 3


@dataclass(frozen=True)
class Contest:
    """Ours first. Every entry gets the contest's options, then its own."""

    title: str
    options: dict
    entries: tuple[Entry, ...]


MILLION = {"population": 1_000_000, "days": 160}

CONTESTS = {
    "seir": Contest(
        "`seir`: a million agents, 160 days",
        MILLION,
        (Entry("epihelm", "ours", "seir", repeats=7), Entry("epiworldpy `ModelSEIRCONN`", "peers", "epiworld_seir")),
    ),
    "sir": Contest(
        "`sir`: a million agents, 160 days",
        MILLION,
        (Entry("epihelm", "ours", "sir", repeats=7), Entry("epiworldpy `ModelSIRCONN`", "peers", "epiworld_sir")),
    ),
}
