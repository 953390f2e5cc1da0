"""A forecast as a hubverse submission."""

import datetime
import re

import pandas as pd

from epihelm.core.errors import InputError
from epihelm.data.cadence import WEEK
from epihelm.results.escaping import to_csv


def submission_name(model: str, reference: datetime.date, last: datetime.date) -> str:
    """The file's name, refused unless the hub could take it."""
    if not isinstance(model, str) or not re.fullmatch(r"\w{1,40}-\w{1,40}", model, re.ASCII):
        raise InputError(f"--hubverse {model}: give TEAM-MODEL, each of letters, digits and _, as in ourteam-epihelm.")
    if (reference - last).days % WEEK:
        raise InputError(
            f"The reference date {reference} is a {reference:%A}, and the forecast's weeks end as the data do, on a "
            f"{last:%A}. End the data on a {reference:%A} with --end, or choose another --reference-date."
        )
    return f"{reference}-{model}.csv"


def submission(forecast: pd.DataFrame, reference: datetime.date) -> bytes:
    """The file's contents."""
    columns = {
        "reference_date": str(reference),
        "target": forecast["target"],
        "horizon": (forecast["date"] - pd.Timestamp(reference)).dt.days // WEEK,
        "target_end_date": forecast["date"].dt.strftime("%Y-%m-%d"),
        "location": forecast["location"],
        "output_type": "quantile",
        "output_type_id": forecast["quantile"],
        "value": forecast["value"].astype("int64"),
    }
    return to_csv(pd.DataFrame(columns)).encode()
