"""The reproduction number and the nowcast."""

import numpy as np
import pandas as pd
import pytest

import epihelm as eh
from benchmarks.growth_coverage import held
from benchmarks.hubs import replay_nowcasts
from epihelm.forecasting.faults import incomplete_days
from epihelm.forecasting.kernel import renew, sensitivities
from epihelm.forecasting.series import Series, spread
from epihelm.forecasting.settings import ForecastSettings
from tests.forecasting.outbreaks import SERIAL, WEEKDAY


def outbreak_of(r):
    infections = np.ones((len(SERIAL) - 1 + len(r), 1))
    renew(infections, r[:, None], SERIAL[1:])
    return infections[:, 0]


def test_the_kernel_is_the_renewal_equation_and_grows_as_theory_says():
    r, plain = np.random.default_rng(1).uniform(0.5, 2, 40), [1.0] * (len(SERIAL) - 1)
    for today in r:
        plain.append(today * sum(chance * plain[-back] for back, chance in enumerate(SERIAL) if back))
    np.testing.assert_allclose(outbreak_of(r), plain)
    steady, disease = outbreak_of(np.full(300, 1.4)), ForecastSettings(serial_interval=SERIAL).disease()
    assert np.log(steady[-1] / steady[-2]) == pytest.approx(disease.growth(np.log(1.4)), rel=1e-3)


def test_sensitivities_are_the_slopes():
    rng = np.random.default_rng(2)
    design, theta = rng.random((30, 3)), rng.normal(0, 0.2, 3)
    r = np.exp(design @ theta)
    nudged = [(outbreak_of(np.exp(design @ (theta + 1e-7 * x))) - outbreak_of(r)) / 1e-7 for x in np.eye(3)]
    np.testing.assert_allclose(sensitivities(outbreak_of(r), r, SERIAL[1:], design).T, nudged, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("mean", [2, 5, 12])
def test_an_interval_keeps_its_mean_in_whole_days(mean):
    assert ForecastSettings(generation_interval=mean).disease().mean_generation == pytest.approx(mean, rel=0.03)


def test_r_agrees_with_epiestim_on_the_2009_influenza(shared_data):
    folder = shared_data / "outbreaks"
    serial = pd.read_csv(folder / "flu2009_serial_interval.csv")["probability"].tolist()
    ours = eh.forecast(folder / "flu2009.csv", settings={"forecast.serial_interval": serial}).tables["reproduction"]
    theirs = pd.read_csv(folder / "flu2009_rt.csv", parse_dates=["date_end"]).set_index("date_end")
    weekly = ours.set_index("date")["r"].rolling(7).mean()[theirs.index]
    assert weekly.between(theirs["q0.025"], theirs["q0.975"]).all()


def test_the_band_of_r_holds_in_simulated_outbreaks():
    trials = [np.asarray(held(shape, seed, 500, False)) for shape in ("waves", "steps", "drift") for seed in range(15)]
    assert 0.9 <= np.concatenate(trials).mean() <= 0.99
    # Three standard errors below 95%, for 45 outbreaks.
    assert np.mean([trial[-1] for trial in trials]) >= 0.85


def daily(values):
    return Series("here", "cases", np.asarray(values, float), np.ones(len(values), np.bool_))


def weekly(values):
    return Series(
        "here",
        "cases",
        *spread(7 * np.arange(len(values)) + 6, np.full(len(values), 7), np.array(values), 7 * len(values)),
    )


STEADY = np.random.default_rng(3).poisson(300 * WEEKDAY[np.arange(42) % 7])


@pytest.mark.parametrize(
    ("series", "days"),
    [
        (daily(STEADY), 0),
        (daily([*STEADY, 0]), 1),
        (daily([*STEADY, 150, 60, 10]), 3),
        (daily([*STEADY, *[0] * 40]), 40),
        (daily([*STEADY, *300 * WEEKDAY * 0.9 ** np.arange(1, 8)]), 0),
        (daily([300, 300, 300, 300, 300, 0, 0] * 6), 0),
        (daily([9, 7, 8, 5, 6, 4, 4, 3, 4, 2, 3, 1, 2, 1, 1, 0, 1, 0, 0, 0, 0]), 0),
        (weekly([900, 1000, 950, 1000, 980, 90]), 7),
        (weekly([900, 1000, 950, 800, 560, 260]), 0),
        (weekly([900, 1000, 950, 1000, 980, 0, 0, 0]), 21),
    ],
)
def test_last_days_are_incomplete_only_if_no_outbreak_could_fall_so(series, days):
    assert incomplete_days(series) == days


def reported_late(seed, step=1, size=200):
    """Steady counts with a geometric delay, as far as they are in on the last day; and the final counts."""
    rng, periods = np.random.default_rng(seed), 70
    counts = rng.poisson(size * 0.3 * 0.7 ** np.arange(12), (periods, 12))
    when, delay = np.nonzero(np.add.outer(np.arange(periods), np.arange(12)) < periods)
    dates = pd.date_range("2031-01-04", periods=periods, freq=f"{step}D")
    table = pd.DataFrame({"date": dates[when], "report_date": dates[when + delay], "value": counts[when, delay]})
    return table, pd.Series(counts.sum(axis=1), dates)


@pytest.mark.parametrize("step", [1, 7])
def test_late_reports_are_completed_and_are_no_decline(step):
    table, final = reported_late(1, step)
    result = eh.forecast(table, horizon=7)
    nowcast = result.tables["nowcast"].query("days == @step").pivot(index="date", columns="quantile", values="value")
    assert len(nowcast) == 11 and final[nowcast.index].between(nowcast[0.025], nowcast[0.975]).mean() > 0.8
    np.testing.assert_allclose(nowcast[0.5], final[nowcast.index], rtol=0.3)
    assert result.summary["forecast"]["series"][0]["r"]["median"] == pytest.approx(1, abs=0.15)
    assert result.summary["forecast"]["series"][0]["total"]["median"] == pytest.approx(200 * 7 / step, rel=0.2)


def test_a_line_list_with_dates_of_report_is_completed_too():
    table, final = reported_late(2, size=40)
    cases = table.loc[table.index.repeat(table["value"])].rename(columns={"date": "onset_date"}).drop(columns="value")
    cases = cases.assign(id=np.arange(len(cases)))
    assert eh.forecast(cases).summary["forecast"]["series"][0]["last_week"] == pytest.approx(final[-7:].sum(), rel=0.2)
    fitted = eh.fit(cases, population=10**6, settings={"fit.members": 10})
    assert fitted.summary["fits"]["default"]["r_effective_last"] == pytest.approx(1, abs=0.2)


def test_german_nowcasts_beat_the_best_team(shared_data):
    rows = replay_nowcasts(slice(None, None, 10))
    assert rows["ours"].mean() < 124.7 and rows["held"].mean() > 0.88
