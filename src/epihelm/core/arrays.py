"""Names for the array types that the contract passes around."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Keys: TypeAlias = NDArray[np.uint64]

Signals: TypeAlias = Mapping[str, Array]
"""One value per replicate for each signal, for each lever as last set, and for `step`."""

Settings: TypeAlias = Mapping[str, ArrayLike]
"""Lever values: one number for the whole batch, or one per replicate."""

Objective: TypeAlias = Callable[[Signals], Mapping[str, ArrayLike]]
"""The cost of one step, as named terms, from the signals at its end. Reward is minus cost."""
