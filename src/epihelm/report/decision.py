"""The section on choosing when parameters are uncertain."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import altair as alt
import pandas as pd

from epihelm.report import style
from epihelm.report.blocks import Reportable, ReportTable, Section
from epihelm.report.style import Chart
from epihelm.wording import about, label, number

_ROWS, _FRAMES = 12, 6


def decision_sections(result: Reportable) -> list[Section]:
    if not (figures := result.summary.get("uncertainty")):
        return []
    tables, charts, text = (
        [_choice_table(figures)],
        {},
        ["Each replicate is one plausible outbreak, with parameters of its own."],
    )
    if information := figures["information"]:
        rows = [[name, about(x["value"]), _switches(x["switches"])] for name, x in information.items()]
        tables.append(
            ReportTable(
                "What to find out first",
                ["Parameter", "Knowing it would save", "Where the best choice switches"],
                rows,
                True,
            )
        )
        order = list(result.summary.get("scenarios", ()))
        charts["information"] = partial(_information_chart, result.tables["information"], figures["cost"], order)
        text.append(
            "Regret is what a scenario costs above whichever turns out best. The saving from knowing a parameter is "
            "the "
            "expected value of perfect information about it. Both are in the cost's unit, and are rough under some "
            "hundreds of replicates."
        )
    return [Section("Allowing for what is not known", [" ".join(text)], tables, dict(charts))]


def _switches(switches: list[Mapping[str, Any]]) -> str:
    return "; ".join(f"{number(x['at'])}: '{x['below']}' to '{x['above']}'" for x in switches) or "nowhere"


def _choice_table(figures: Mapping[str, Any]) -> ReportTable:
    scenarios = figures["scenarios"]
    first = next(iter(scenarios.values()))
    shown, rivals = [x for x in first["ranges"] if x != figures["cost"]][:2], "chance_best" in first

    def cell(x: Mapping[str, float] | None) -> str:
        return f"{about(x['median'])} ({about(x['low'])} to {about(x['high'])})" if x else "–"

    rows = [
        [
            name,
            *([f"{x['chance_best']:.0%}", about(x["expected_regret"])] if rivals else []),
            about(x["worst_tenth"]),
            *(cell(x["ranges"].get(outcome)) for outcome in shown),
        ]
        for name, x in scenarios.items()
    ]
    header = [
        "Scenario",
        *(["Chance of being best", "Expected regret"] if rivals else []),
        "Cost in the worst tenth",
        *map(label, shown),
    ]
    few = len(rows) <= _ROWS
    return ReportTable("One real outbreak: the median, and 95% of plausible ones", header, rows, few, not few)


def _information_chart(rows: pd.DataFrame, cost: str, order: list[str]) -> Chart:
    """`order` is that of the scenarios in the other charts, whose colours they keep."""
    parameters, scenarios = list(dict.fromkeys(rows["parameter"]))[:_FRAMES], list(dict.fromkeys(rows["scenario"]))
    # A scenario that is far dearer everywhere would flatten the ones that compete.
    nearest = rows.groupby("scenario")["extra_cost"].min()
    reach = 3 * rows.loc[rows["scenario"].isin(nearest.nsmallest(3).index), "extra_cost"].abs().max()
    scenarios = [name for name in scenarios if nearest[name] <= reach]
    shown = rows[rows["parameter"].isin(parameters) & rows["scenario"].isin(scenarios)]
    chart = alt.Chart(style.data(shown), width=205, height=140).mark_line(strokeWidth=2)
    chart = chart.encode(
        x=alt.X("value:Q", title=None, scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(tickCount=4)),
        y=alt.Y("extra_cost:Q", title=f"extra {label(cost).lower()}", axis=style.count_axis()),
        color=style.colour("scenario", order if set(scenarios) <= set(order) else scenarios).legend(
            values=scenarios, title=None, columns=4
        ),
        tooltip=["scenario:N", alt.Tooltip("value:Q", format=".3~g"), alt.Tooltip("extra_cost:Q", format=",.2~r")],
    )
    frames = chart.facet(alt.Facet("parameter:N", sort=parameters, title=None), columns=3).resolve_scale(
        x="independent"
    )
    return style.finish(
        frames,
        "The best choice, if one parameter were known",
        f"Expected cost above that of '{scenarios[0]}'. The lowest line is the best.",
    )
