"""Who runs against whom, and on what."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Entry:
    label: str
    module: str
    function: str
    options: dict = field(default_factory=dict)
    repeats: int = 3
    work: float = 1
    """How much a run does, where entries differ. Ratios are of time per unit of work."""


@dataclass(frozen=True)
class Contest:
    """Ours first. Every entry gets the contest's options, then its own."""

    title: str
    options: dict
    entries: tuple[Entry, ...]
    prepare: tuple[str, ...] = ()
    """An epihelm command to run first."""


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
    "rddl": Contest(
        "`community-1`: the same 62-agent model, time per step",
        {"population": 62},
        (
            Entry(
                "epihelm, 4,000 replicates",
                "ours",
                "example",
                {"name": "community-1", "replicates": 4000},
                work=4000 * 75,
            ),
            Entry(
                "pyRDDLGym, 10 episodes",
                "rddl_peer",
                "pyrddlgym",
                {"folder": "build/rddl", "episodes": 10},
                work=10 * 76,
            ),
        ),
        ("export-rddl", "community-1", "--out", "build/rddl", "--overwrite"),
    ),
    "spatial": Contest(
        "`spatial`: 10,000 agents, 20 steps",
        {"population": 10_000, "steps": 20},
        (Entry("epihelm", "ours", "spatial", repeats=7), Entry("Mesa", "peers", "mesa_spatial", repeats=1)),
    ),
    "spatial-size": Contest(
        "`spatial` by size: 20 steps",
        {"steps": 20},
        (
            Entry("100,000", "ours", "spatial", {"population": 100_000}, repeats=5),
            Entry("1 million", "ours", "spatial", {"population": 1_000_000}),
        ),
    ),
    "community-size": Contest(
        "`community` by size: 160 days, with reinfection",
        MILLION,
        (
            Entry("1 million", "ours", "community"),
            Entry("10 million", "ours", "community", {"population": 10_000_000}, repeats=1),
            Entry("50 million", "ours", "community", {"population": 50_000_000, "threads": 2}, repeats=1),
        ),
    ),
}
