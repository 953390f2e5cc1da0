import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from epihelm.data.country import SERIES
from epihelm.data.repair import CUMULATIVE, describe, repair

NAN = np.nan


def tidy(**columns):
    table = pd.DataFrame(columns, dtype=float).reindex(columns=SERIES)
    return table.assign(date=pd.date_range("2020-03-01", periods=len(table)))


@pytest.mark.parametrize(
    ("reported", "repaired", "faults"),
    [
        ([10, 10, 10, 40], [10, 10, 10, 40], []),
        ([10, NAN, NAN, 40], [10, 20, 30, 40], ["gap", "gap"]),
        ([0, 10, 0, 30], [0, 10, 20, 30], ["gap"]),
        ([NAN, 10, 20, NAN], [NAN, 10, 20, NAN], []),
        ([10, 20, 0, 0], [10, 20, NAN, NAN], []),
        ([10, 20, 10, 40], [10, 20, 30, 40], ["stale"]),
        ([10, 20, 3, 4, 50], [10, 20, 30, 40, 50], ["dip", "dip"]),
        ([10, 20, 30, 4], [10, 20, 30, 30], ["dip"]),
        ([10, 999, 30, 40], [10, 20, 30, 40], ["spike"]),
        ([999, 20, 30], [20, 20, 30], ["spike"]),
        ([10, 20, 999, 4, 50, 60], [10, 20, 30, 40, 50, 60], ["spike", "dip"]),
    ],
)
def test_each_fault_has_its_repair(reported, repaired, faults):
    table, repairs = repair(tidy(total_cases=reported))
    assert_array_equal(table["total_cases"], repaired)
    assert [item.fault for item in repairs] == faults


def test_a_lasting_fall_lowers_the_earlier_figures():
    before, after = list(range(100, 300, 10)), list(range(195, 400, 10))
    table, repairs = repair(tidy(total_cases=before + after))
    assert table["total_cases"][:10].tolist() == before[:10]
    assert table["total_cases"][20:].tolist() == after
    assert describe(repairs) == ["2020-03-11 to 2020-03-20: revised down later: total_cases lowered by up to 95"]


def test_recovered_is_compared_with_repaired_cases():
    table, repairs = repair(tidy(total_cases=[10, 20, 10, 40, 50], total_recovered=[5, 15, 25, 41, 45]))
    assert table["total_recovered"].tolist() == [5, 15, 25, 35, 45]
    assert describe(repairs) == [
        "2020-03-03: an older figure repeated: total_cases 10 -> 30",
        "2020-03-04: more recovered than cases: total_recovered 41 -> 35",
    ]


def test_vaccinations_start_at_zero_and_stringency_is_carried_forward():
    table, repairs = repair(tidy(people_fully_vaccinated=[NAN, NAN, 5, NAN], stringency_index=[NAN, 60.5, NAN, 40]))
    assert_array_equal(table["people_fully_vaccinated"], [0, 0, 5, NAN])
    assert_array_equal(table["stringency_index"], [NAN, 60.5, 60.5, 40])
    assert describe(repairs) == ["2020-03-03: no value: stringency_index carried forward"]


def test_descriptions_group_columns_and_routine_gaps():
    gap = [1, NAN, NAN, 4, 5]
    _, repairs = repair(tidy(total_cases=gap, total_deaths=gap, people_fully_vaccinated=[1, NAN, 3, NAN, 5]))
    assert describe(repairs) == [
        "2020-03-02 to 2020-03-03: no value: total_cases interpolated; total_deaths interpolated",
        "2020-03-02 to 2020-03-04: no value on 2 days: people_fully_vaccinated interpolated",
    ]


FIGURE = st.integers(0, 60) | st.just(NAN)


@settings(max_examples=100)
@given(st.lists(st.tuples(FIGURE, FIGURE, FIGURE, FIGURE), min_size=1, max_size=25))
def test_any_figures_become_consistent_and_every_change_is_listed(rows):
    reported = tidy(**dict(zip(CUMULATIVE, zip(*rows, strict=True), strict=True)))
    table, repairs = repair(reported)
    assert not (table["total_recovered"] > table["total_cases"]).any()
    for column in CUMULATIVE:
        values = table[column].dropna()
        assert values.is_monotonic_increasing
        assert (values % 1 == 0).all()
        assert (np.diff(values.index) == 1).all()
        changed = table[column].notna() & (table[column] != reported[column])
        changed &= reported[column].notna().cummax()
        listed = [(item.date, item.repaired) for item in repairs if item.column == column]
        assert listed == list(zip(table["date"][changed].dt.date, table[column][changed], strict=True))
    again, further = repair(table)
    assert again.equals(table)
    assert further == ()


@given(st.lists(st.integers(1, 1000), min_size=6, max_size=30), st.data())
def test_one_wild_figure_changes_no_other_day(steps, data):
    cases = np.cumsum(steps) + 1.0
    day = data.draw(st.integers(2, len(cases) - 3))
    cases[day] = data.draw(st.sampled_from([1, 10**9]))
    table, repairs = repair(tidy(total_cases=cases))
    assert len(repairs) == 1
    assert table["total_cases"][day] == pytest.approx((cases[day - 1] + cases[day + 1]) / 2, abs=0.5)
