"""The publishers' real files, alone and merged."""

from datetime import date

import pandas as pd
import pytest

from epihelm.core.errors import InputError
from epihelm.data.country import COLUMNS, read_data
from epihelm.data.places import known_place

JHU = "raw/jhu/time_series_covid19_{}_global.csv"
CASES = JHU.format("confirmed")
WHO = "raw/who/WHO-COVID-19-global-data.csv"
OWID = "raw/owid/owid-covid-data.csv"
OXCGRT = "raw/oxcgrt/OxCGRT_timeseries_StringencyIndex_v1.csv"
FRED = "raw/fred/USALORSGPNOSTSAM.csv"
INDIA = "raw/india/case_time_series.csv"


@pytest.fixture
def read(shared_data):
    return lambda *names, **options: read_data([shared_data / name for name in names], **options)


def on(country, day, column="total_cases"):
    return country.table.set_index("date")[column][day]


@pytest.mark.parametrize(
    ("file", "country", "day", "cases"),
    [
        (CASES, "canada", "2021-03-01", 873_534),
        (CASES, "South Korea", "2021-03-01", 90_372),
        (CASES, "na", "2021-03-01", 39_033),
        (WHO, "NA", "2021-03-07", 40_030),
    ],
)
def test_show_prints_the_publishers_figures(cli, shared_data, file, country, day, cases):
    status, out, _ = cli("data", "show", shared_data / file, "--country", country)
    assert (status, out.splitlines()[0]) == (0, ",".join(COLUMNS))
    assert f"\n{day},,{cases}," in out


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("NAM", ["NA", "nam", "NAMIBIA"]),
        ("KOR", ["Korea, South", "Republic of Korea", "kr"]),
        ("USA", ["US", "United States of America", "the united states"]),
        ("CIV", ["Côte d’Ivoire", "cote d'ivoire", "Ivory Coast"]),
        ("XKX", ["Kosovo", "XK", "RKS", "OWID_KOS"]),
        ("COD", ["DR Congo", "Congo (Kinshasa)", "Democratic Republic of the Congo"]),
        ("COG", ["Congo", "Congo (Brazzaville)"]),
        ("TWN", ["Taiwan*", "tw"]),
    ],
)
def test_a_country_has_many_names(code, names):
    assert {known_place(name).key for name in names} == {code}


@pytest.mark.parametrize("name", ["Kosovo", "DR Congo", "Côte d'Ivoire"])
def test_each_publishers_spelling_is_found(read, name):
    country = read(WHO, OWID, OXCGRT, CASES, country=name)
    assert country.name == name
    assert country.population > 10**6


def test_merged_files_match_the_tidy_file(read):
    files = (OWID, "raw/jhu", OXCGRT, "raw/owid/vaccinations/Canada.csv", "countries/gdp_monthly.csv")
    span = {"start": date(2020, 5, 1), "end": date(2022, 4, 1)}
    merged, tidy = read(*files, **span), read("countries/CAN.csv", **span)
    pd.testing.assert_frame_equal(merged.table.drop(columns="population"), tidy.table.drop(columns="population"))
    assert "owid-covid-data.csv (OWID) gives population." in merged.notes


def test_a_series_that_ends_early_stays_empty(read):
    country = read(OWID, CASES, FRED)
    assert (country.name, country.table["date"].iloc[-1].date()) == ("United States", date(2023, 3, 9))
    assert country.table.iloc[-1][["total_deaths", "stringency_index", "people_fully_vaccinated"]].isna().all()
    assert "Deaths are not reported after 2022-01-20." in country.notes


def test_the_table_reaches_back_to_gdp_with_stringency(read):
    country = read(CASES, OXCGRT, FRED)
    assert country.table["date"].iloc[0].date() == date(2020, 1, 1)
    assert pd.isna(on(country, "2020-01-01"))
    assert on(country, "2022-11-01", "gdp_normalized") == pytest.approx(99.93, abs=0.01)


def test_territories_are_apart_from_their_country(read, shared_data):
    rows = pd.read_csv(shared_data / CASES, keep_default_na=False).set_index(["Country/Region", "Province/State"])[
        "3/1/21"
    ]
    for name, cases in [
        ("UK", rows["United Kingdom", ""]),
        ("bmu", rows["United Kingdom", "Bermuda"]),
        ("China", rows["China"].sum()),
    ]:
        assert on(read(CASES, country=name), "2021-03-01") == cases


@pytest.mark.parametrize(
    ("files", "country", "message"),
    [
        ([CASES], None, "holds 15 countries. Choose one with --country"),
        ([CASES], "Canda", "Did you mean 'Canada'"),
        ([WHO, CASES], "Taiwan", "global-data.csv has nothing for Taiwan"),
        ([CASES, FRED], "Canada", "SAM.csv has nothing for Canada"),
        ([INDIA], "Japan", "has nothing for Japan"),
        ([INDIA, FRED], None, "is about India but .* is about United States"),
        (["countries/MEX.csv", FRED], None, "is about Mexico but"),
        ([CASES, "countries/gdp_monthly.csv"], "NA", "gdp_monthly.csv has nothing for Namibia"),
        ([OXCGRT], "India", "no cases in OxCGRT"),
    ],
)
def test_files_that_do_not_go_together_are_refused(read, files, country, message):
    with pytest.raises(InputError, match=message):
        read(*files, country=country)


def test_a_folder_leaves_out_other_countries(read):
    country = read(INDIA, "raw/owid/vaccinations", country="in")
    assert [path.name for path in country.files] == ["case_time_series.csv", "India.csv"]
    assert sum("is left out" in note for note in country.notes) == 5


def test_renamed_jhu_files_are_told_apart_only_where_that_is_sound(read, shared_data, tmp_path):
    copies = [tmp_path / f"{letter}.csv" for letter in "abc"]
    for path, kind in zip(copies, ("recovered", "deaths", "confirmed"), strict=True):
        path.write_bytes((shared_data / JHU.format(kind)).read_bytes())
    assert read_data(copies, country="JP").table.equals(read("raw/jhu", country="JP").table)
    with pytest.raises(InputError, match=r"--column total_cases=c\.csv"):
        read_data(copies[2], country="NA")
    assert on(read_data(copies[2], country="NA", columns={"total_cases": "c.csv"}), "2021-03-01") == 39_033


def test_a_wide_dataframe_reads_like_its_file(read, shared_data):
    frames = [pd.read_csv(shared_data / OXCGRT, low_memory=False), shared_data / CASES]
    assert read_data(frames, country="JP").table.equals(read(OXCGRT, CASES, country="JP").table)


@pytest.mark.parametrize("day", [date(2020, 11, 11), date(2021, 7, 21), date(2022, 1, 12)])
@pytest.mark.parametrize("code", ["IND", "MEX"])
def test_as_of_equals_reading_only_the_earlier_rows(shared_data, code, day):
    rows = pd.read_csv(shared_data / "countries" / f"{code}.csv")
    then, cut = read_data(rows).as_of(day), read_data(rows[rows["date"] <= str(day)])
    assert then.table.equals(cut.table)
    assert (then.repairs, then.notes) == (cut.repairs, cut.notes)
