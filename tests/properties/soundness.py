"""What every result must satisfy, and the loop that holds generated cases to it."""

import json
import os
import time
from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from epihelm import InputError

SCALE = float(os.environ.get("EPIHELM_PROPERTY_SCALE", "1"))
"""Multiplies the number of cases, for a longer hunt."""
SLOW = 60
"""Seconds of processor time beyond which a case this small counts as a hang. A search takes up to 10."""

# A run that never gets there has no such step.
UNKNOWN = {"steps_to_half", "steps_to_end"}


def one_in(count):
    return st.sampled_from([False] * (count - 1) + [True])


def runs(check, case):
    """Whether the case ran. A refusal must be our own, and neither may take long."""
    # The first try may have had kernels to compile.
    for _ in range(2):
        began, ran = time.process_time(), True
        try:
            check(case)
        except InputError as error:
            assert str(error).strip()
            ran = False
        if time.process_time() - began < SLOW:
            return ran
    raise AssertionError(f"took over {SLOW} s")


def hold(check, cases, count, share):
    """Check generated cases, of which at least `share` must run, or refusing everything would pass."""
    tally = Counter()

    @settings(max_examples=round(count * SCALE))
    @given(cases)
    def each(case):
        tally[runs(check, case)] += 1

    each()
    print(f"{tally[True]} of {tally.total()} cases ran")
    assert tally[True] >= share * tally.total()


def assert_finite(table, name):
    for column, values in table.select_dtypes("number").items():
        assert column in UNKNOWN or np.isfinite(values.to_numpy()).all(), f"{name}.{column}"


def assert_ordered(figures):
    """Every pair such as ci_low and ci_high, in a table or anywhere in a summary."""
    if isinstance(figures, list):
        for item in figures:
            assert_ordered(item)
    elif hasattr(figures, "items"):
        for key, value in figures.items():
            if key.endswith("_low") and (other := key.removesuffix("low") + "high") in figures:
                low, high = np.array(value, float), np.array(figures[other], float)
                assert not (low > high).any(), (key, low, high)
            elif isinstance(value, dict | list):
                assert_ordered(value)


def assert_sound_runs(series, outcomes, model):
    counts = [signal.name for signal in model.signals if signal.unit == "people"]
    compartments = [signal.name for signal in model.signals if signal.compartment]
    assert series[counts].to_numpy().min() >= 0, series[counts].min()
    np.testing.assert_allclose(series[compartments].to_numpy().sum(axis=1), model.population, rtol=1e-9)
    terms = [name for name in series if name.startswith("cost_")]
    # Terms of opposite sign cancel, so rounding is relative to their sizes and not to their sum.
    rounding = 1e-12 * np.abs(series[terms].to_numpy()).sum() + 1e-300
    for table in (series, outcomes):
        np.testing.assert_allclose(table["cost"], table[terms].to_numpy().sum(axis=1), rtol=0, atol=rounding)
    totals = series.groupby("replicate")["new_infections"].sum()
    np.testing.assert_allclose(outcomes["infections"], totals, rtol=1e-9, atol=1e-300)


def assert_sound(result, model_of=None):
    """`model_of` gives a scenario's model, for a result that holds series."""
    json.dumps(result.summary, allow_nan=False)
    assert result.summary["answer"]
    assert_ordered(result.summary)
    tables = {name: result.table(name) for name in (*result.tables, *result.long_tables)}
    for name, table in tables.items():
        assert_ordered(table)
        assert not np.isinf(table.select_dtypes("floating").to_numpy(float)).any(), name
    for name in tables.keys() & {"fit_bands", "fit_curves"}:
        table = tables[name]
        if name == "fit_bands":
            # R_e is unknown on a day with no counts around it, and then its band is too.
            r = table.filter(like="r_effective")
            assert (r.isna().any(axis=1) == r.isna().all(axis=1)).all()
            table = table.fillna(dict.fromkeys(r, 1))
        assert_finite(table, name)
        assert (table.select_dtypes("number") >= 0).all(axis=None), name
    if "series" in tables:
        for scenario, series in tables["series"].groupby("scenario", observed=True):
            outcomes = tables["outcomes"][tables["outcomes"]["scenario"] == scenario]
            assert_finite(series, "series")
            assert_finite(outcomes, "outcomes")
            if model_of:
                assert_sound_runs(series, outcomes, model_of(scenario))
