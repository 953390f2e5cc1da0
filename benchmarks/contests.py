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

LASTING = {"immune_mean": 1e6}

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
    "community": Contest(
        "`community`: a million agents, 160 days",
        MILLION,
        (
            Entry("epihelm, lasting immunity", "ours", "community", {"model": LASTING}),
            Entry("epihelm, lasting immunity", "ours", "community", {"model": LASTING, "threads": 2}),
            Entry("epihelm, defaults (with reinfection)", "ours", "community"),
            Entry("epiworldpy `ModelSEIR`, degree 10", "peers", "epiworld_network", repeats=2),
            Entry("Covasim, hybrid, waning off", "peers", "covasim", repeats=1),
        ),
    ),
}
