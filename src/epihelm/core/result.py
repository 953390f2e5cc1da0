"""What any piece of work hands to a result folder, a report or a front."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from epihelm.core.policies import Policy


@dataclass(frozen=True)
class Result:
    """Plain data only, so that a report can be rebuilt from it with no model at hand."""

    summary: dict[str, Any]
    """What `--json` prints. `answer`, `warnings` and `assumptions` are lists of sentences."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    policies: dict[str, Policy] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    """Anything else to keep, by file name."""
    long_tables: dict[str, Callable[[], Iterator[pd.DataFrame]]] = field(default_factory=dict)
    """Tables that may not fit in memory. Each gives its rows a part at a time."""

    def __post_init__(self) -> None:
        lists: dict[str, Any] = {"answer": [], "warnings": [], "assumptions": []}
        object.__setattr__(self, "summary", plain(lists | self.summary))

    def answering(self, answer: list[str]) -> "Result":
        """The same result, opening with these sentences in place of its own."""
        return replace(self, summary=self.summary | {"answer": answer})

    def __add__(self, other: "Result") -> "Result":
        """Both results as one; their lists of sentences are joined."""
        joined = {
            key: list(dict.fromkeys(self.summary[key] + other.summary[key]))
            for key in ("answer", "warnings", "assumptions")
        }
        return Result(
            self.summary | other.summary | joined,
            self.tables | other.tables,
            self.policies | other.policies,
            self.files | other.files,
            self.long_tables | other.long_tables,
        )


def plain(value: Any) -> Any:
    """The value in JSON's own types. A number that is not finite, and so not known, becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
