"""Logs with meters, repairs and retirements, and units that were found failed."""

import csv
import re
import shlex
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import maintopt
from maintopt.instances.fitting.life.likelihood import quantile_band
from maintopt.instances.reading.dates import read_date
from maintopt.views.life import probability_plot

pytestmark = pytest.mark.filterwarnings("ignore::maintopt.InputWarning")

RECORDS = Path(__file__).with_name("records")
JOBS = "--asset Tag --date Date --event Job"
SCRAPPED = f"{JOBS} --failure Breakdown --until 2026-12-31"
PATCHES = f"{JOBS} --failure 'Failed and replaced' --until 2025-01-31"
PARTS = "--date date --event job --failure failure --by part --until 2025-12-31"
ONE_PUMP = "--date Date --event Type --failure Corrective --until 2025-03-31"
SAP = "--asset Equipment --date 'Bas. start date' --event Type --failure PM01 --until 2025-03-31"
BELT_AND_BEARING = [129.90, 2.955, 205.61, 5.752]


def figures(fits):
    return [estimate.value for fit in fits for estimate in fit.parameters.values()]


def fitted(records, **terms):
    return pytest.approx(figures(maintopt.fit_life(records, **terms)), rel=1e-5)


@pytest.fixture
def fit_life(command):
    return lambda name, options: command("fit", "life", RECORDS / name, *shlex.split(options))


def printed(ran):
    return [float(n) for n in re.findall(r"(?:scale|shape) = ([\d.]+)", ran.out)]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("running-clock.csv", "--asset unit --meter hours", [505.72, 6.790]),
        ("found-failed.csv", "", [901.23, 2.012]),
        ("found-failed.csv", "--failure Left", [901.23, 2.012]),
        ("inspected.csv", "--inspected inspected --count failed", [37.95, 2.450]),
        ("scrapped.csv", f"{SCRAPPED} --retire Scrapped", [214.70, 7.850]),
        ("patches.csv", f"{PATCHES} --repair Patched --ignore Inspection", [363.43, 6.207]),
        ("machine-and-part.csv", f"--asset machine --asset part {PARTS}", BELT_AND_BEARING),
        ("one-pump.csv", f"{ONE_PUMP} --asset none", [174.17, 6.121]),
        ("sap-list.txt", SAP, [181.50, 7.150]),
    ],
)
def test_records_give_what_a_separate_likelihood_does(fit_life, name, options, expected):
    assert printed(fit_life(name, options)) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("running-clock.csv", "", [505.72, 6.790]),
        ("inspected.csv", "", [37.95, 2.450]),
        ("inspected.csv", "--event none --count failed", [37.95, 2.450]),
        ("scrapped.csv", SCRAPPED, [214.70, 7.850]),
        ("patches.csv", PATCHES, [363.43, 6.207]),
        ("machine-and-part.csv", f"--asset machine {PARTS}", BELT_AND_BEARING),
        ("machine-and-part.csv", f"--asset part {PARTS}", BELT_AND_BEARING),
        ("one-pump.csv", ONE_PUMP, [174.17, 6.121]),
    ],
)
def test_the_first_remedy_of_each_message_leads_to_the_right_fit(fit_life, name, options, expected):
    advice = re.findall(
        r'(?m)^.*?(?:give|add)((?: --[a-z]+ (?:"[^"]+"|none))+)', fit_life(name, options).err
    )
    assert advice
    ran = fit_life(name, options + "".join(dict.fromkeys(advice)))
    assert printed(ran) == pytest.approx(expected, rel=3e-4)


@pytest.mark.parametrize(
    ("name", "option"),
    [("running-clock.csv", "--meter none"), ("inspected.csv", "--inspected none")],
)
def test_the_other_remedy_reads_the_times_as_ages_at_failure(fit_life, name, option):
    options = "--event none --count failed" if name == "inspected.csv" else "--time hours"
    assert option in fit_life(name, options).err
    rows = np.genfromtxt(RECORDS / name, delimiter=",", skip_header=1)
    if name == "inspected.csv":
        lives = np.repeat(rows[:, 0], rows[:, 2].astype(int))
    else:
        lives = stats.CensoredData.right_censored(rows[:, 1], rows[:, 2] == 0)
    shape, _, scale = stats.weibull_min.fit(lives, 2, floc=0, scale=100)
    assert printed(fit_life(name, f"{options} {option}")) == pytest.approx([scale, shape], rel=1e-3)


def table_of(path):
    with Path(path).open() as file:
        return {row.pop("id"): row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("name", "options", "ages"),
    [
        ("scrapped.csv", f"{SCRAPPED} --retire Scrapped", {"P2": 81, "P3": 95}),
        ("patches.csv", f"{PATCHES} --repair Patched --ignore Inspection", {"U1": 304, "U2": 336}),
        ("running-clock.csv", "--asset unit --meter hours", {"K1": 210, "K2": 65, "K3": 565}),
        (
            "machine-and-part.csv",
            f"--asset machine --asset part {PARTS}",
            {"1/belt": 92, "2/belt": 159, "1/bearing": 29, "2/bearing": 107},
        ),
    ],
)
def test_the_table_has_the_present_age_of_each_asset_in_service(fit_life, name, options, ages):
    assert "Warning" not in fit_life(name, f"{options} --out parts.csv").err
    assert {key: float(row["age"]) for key, row in table_of("parts.csv").items()} == ages
    assert "on_failure" not in Path("parts.csv").read_text()
    fit_life(name, f"{options} --out parts.csv --on-failure repair")
    assert {row["on_failure"] for row in table_of("parts.csv").values()} == {"repair"}


def test_an_earlier_table_that_has_a_retired_asset_is_pointed_out(fit_life):
    fit_life("scrapped.csv", f"{SCRAPPED} --out parts.csv")
    ran = fit_life("scrapped.csv", f"{SCRAPPED} --retire Scrapped --out parts.csv")
    assert 'has retired "P1"' in ran.err


def test_the_output_says_how_each_value_was_taken(fit_life):
    options = f"{PATCHES} --repair Patched --ignore Inspection"
    assert (
        '"Patched", in 6 rows, is a failure that leaves the age'
        in fit_life("patches.csv", options).out
    )
    (fit,) = fit_life("patches.csv", f"{options} --json").json()["fits"]
    assert {event["value"]: (event["taken_as"], event["rows"]) for event in fit["events"]} == {
        "Installed": ("renewal", 2),
        "Overhaul": ("renewal", 1),
        "Inspection": ("ignore", 3),
        "Patched": ("repair", 6),
        "Failed and replaced": ("failure", 2),
    }


def test_only_an_asset_that_is_far_too_silent_gets_a_warning(fit_life):
    assert re.findall(
        r'"(P\d)" has run for 2,062 days', fit_life("scrapped.csv", SCRAPPED).err
    ) == ["P1"]


def simulated_log(seed, assets, first_reading=0.0):
    """Lives of scale 100 and shape 2.5. Half of the failures are only patched."""
    rng, rows = np.random.default_rng(seed), []
    for asset in range(assets):
        new_at, age, end = first_reading, 0.0, first_reading + rng.uniform(300, 600)
        rows.append((asset, new_at, "fitted"))
        while new_at + (age := 100 * ((age / 100) ** 2.5 + rng.exponential()) ** 0.4) < end:
            rows.append((asset, new_at + age, job := rng.choice(["patched", "swapped"])))
            new_at, age = (new_at + age, 0.0) if job == "swapped" else (new_at, age)
        rows.append((asset, end, rng.choice(["looked at", "sold"])))
    return dict(zip(["unit", "km", "job"], map(list, zip(*rows, strict=True)), strict=True))


ON_A_METER = {"asset": "unit", "meter": "km", "event": "job", "failure": "swapped"}
ON_A_METER |= {"repair": "patched", "ignore": "looked at", "retire": "sold"}


def test_a_simulated_log_gives_back_its_life_with_no_warning():
    with warnings.catch_warnings(action="error", category=maintopt.InputWarning):
        fits = maintopt.fit_life(simulated_log(0, 400), **ON_A_METER)
    assert figures(fits) == pytest.approx([100, 2.5], rel=0.03)


def test_meters_that_were_running_before_the_log_began_are_asked_about():
    late = simulated_log(1, 9, first_reading=12_000)
    with pytest.raises(maintopt.InputError, match="--meter-from first"):
        maintopt.fit_life(late, **ON_A_METER)
    found = maintopt.fit_life(late, **ON_A_METER, meter_from="first")
    assert figures(found) == fitted(simulated_log(1, 9), **ON_A_METER)


def test_one_machines_meter_is_recognised_by_its_heading_and_may_be_read_at_the_end():
    records = {"Cumulative hours": [20, 35, 58, 70]}
    with pytest.raises(maintopt.InputError, match='--asset none --meter "Cumulative hours"'):
        maintopt.fit_life(records, time="Cumulative hours")
    found = maintopt.fit_life(records, asset="none", meter="Cumulative hours", until=80)
    assert figures(found) == fitted({"time": [20, 15, 23, 12, 10], "event": [1, 1, 1, 1, 0]})


def test_a_meter_that_was_not_read_after_the_last_job_gets_a_warning():
    with pytest.warns(maintopt.InputWarning, match='no reading after the last job on "b"'):
        maintopt.fit_life(
            {"asset": [*"aab"], "km": [5, 9, 7], "event": [1, 0, 1]}, meter="km", shape=2
        )


def test_in_a_log_what_is_found_failed_did_so_since_the_job_before():
    log = LOG | {"event": ["new", "Found failed", "failed", "new"]}
    found = maintopt.fit_life(log, failure="failed", until="2024-03-01")
    assert figures(found) == fitted({"lower": [0, 20, 30], "upper": [10, 20, None]})


def test_a_table_of_inspections_is_recognised_by_its_counts():
    records = {"hours": [4, 10, 14], "wheels": [30, 50, 20], "cracked": [0, 4, 7]}
    with pytest.raises(maintopt.InputError, match='--inspected "wheels" --count "cracked"'):
        maintopt.fit_life(records)


def test_an_asset_in_full_width_letters_is_the_same_asset():
    terms = {"until": "2024-03-11"}
    assert figures(maintopt.fit_life(LOG | {"asset": [*"aａAa"]}, **terms)) == fitted(LOG, **terms)


def test_rising_times_under_a_plain_heading_get_a_warning():
    with pytest.warns(maintopt.InputWarning, match='--asset none --meter "time"'):
        maintopt.fit_life({"time": [3, 8, 9, 15, 22, 24, 31, 39, 40], "event": [1] * 8 + [0]})


def test_histories_are_recognised_under_any_heading_and_sorted_kinds_are_not():
    times = [4, 9, 12, 5, 11, 12]
    with pytest.raises(maintopt.InputError, match='--asset "Anlage" --meter "time"'):
        maintopt.fit_life({"Anlage": [*"aaabbb"], "time": times, "event": [1, 1, 0, 1, 1, 0]})
    lives = {"time": times, "event": [1, 0, 0, 1, 1, 1]}
    assert figures(maintopt.fit_life(lives | {"maker": [*"aaabbb"]})) == fitted(lives)


LOG = {"asset": [*"aaaa"], "date": ["2024-01-01", "2024-01-11", "2024-01-31", "2024-03-01"]}


@pytest.mark.parametrize(
    ("jobs", "time", "event", "entry"),
    [
        (["fix", "new", "failed", "fix"], [20, 30, 40], [1, 1, 0], [0, 0, 30]),
        (["failed", "gone", "new", "fix"], [10, 30, 40], [0, 1, 0], [0, 0, 30]),
        (["new", "fix", "failed", "gone"], [10, 30, 30], [1, 1, 0], [0, 10, 0]),
    ],
)
def test_time_in_which_the_age_is_unknown_is_no_life(jobs, time, event, entry):
    terms = {"failure": "failed", "repair": "fix", "retire": {"gone"} & {*jobs}, "shape": 2}
    found = maintopt.fit_life(LOG | {"event": jobs}, until="2024-03-11", **terms)
    assert figures(found) == fitted({"time": time, "event": event, "entry": entry}, shape=2)


def test_a_breakdown_on_the_day_of_scrapping_is_a_failure_and_needs_no_end_date():
    log = LOG | {"date": [*LOG["date"][:3], "2024-01-31"], "event": ["new", "f", "gone", "f"]}
    found = maintopt.fit_life(log, failure="f", retire="gone")
    assert figures(found) == fitted({"time": [10, 20]})


@pytest.mark.parametrize(
    ("records", "terms", "message"),
    [
        ({"asset": [*"aaa"], "h": [5, 9, 2]}, {"meter": "h"}, "row 3, h: the readings of .a. fall"),
        ({"asset": [*"aa"], "h": [5, -1]}, {"meter": "h"}, "must be a number from 0"),
        ({"asset": [*"aa"], "h": [5, 9]}, {"meter": "h", "until": 8}, "after --until"),
        ({"asset": [*"aa"], "h": [5, 9]}, {"meter": "h", "until": "2024-01-01"}, "the reading"),
        ({"time": [5, 9], "event": ["f", "x"]}, {"ignore": "x"}, "--ignore applies only to a log"),
        ({"time": [5, 9], "event": ["Interval", "f"]}, {}, "--lower and --upper"),
        ({"lower": [5], "upper": [9], "event": ["Left"]}, {}, "write Interval"),
        ({"time": [5], "n": [3], "count": [4]}, {"inspected": "n"}, "more than the 3"),
        (LOG | {"event": [*"fxfx"]}, {"ignore": "x", "retire": "x"}, "keep one"),
        (LOG | {"event": [*"fxfx"]}, {"repair": "y"}, "give --repair one of those"),
        (LOG | {"event": ["fix", "Broke down"] * 2}, {"repair": "fix"}, "--failure VALUE"),
        (LOG | {"asset": [*"aaa", "#N/A"]}, {}, "row 4, asset: .#N/A. names no asset"),
        (LOG | {"part": [*"ABAB"]}, {}, 'add --asset "part"'),
        (
            {"asset": [*"aa"], "start": ["2024-01-01"] * 2, "end": LOG["date"][1:3]},
            {"start": "start"},
            "starts on this date in row 1 too",
        ),
    ],
)
def test_what_would_give_a_wrong_life_is_refused(records, terms, message):
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.fit_life(records, **terms)


@pytest.mark.parametrize(
    ("lower", "upper", "words"),
    [
        ([0, 1, 2, 3], [1, 2, 2, None], "Left Interval Failed Right"),
        ([1, 1, 2, 3], [1, 2, 2, 3], "Left-censored Interval-censored Exact Censored"),
        ([1, 1, 2, 3], [None, 2, 2, None], "L I F R"),
    ],
)
@pytest.mark.parametrize("names_left", [False, True])
def test_each_kind_of_censoring_agrees_with_scipy(lower, upper, words, names_left):
    known = stats.CensoredData([2], left=[1], right=[3], interval=[[1, 2]])
    shape, _, scale = stats.weibull_min.fit(known, 1, floc=0, scale=2)
    records = {"lower": lower, "upper": upper, "event": words.split()}
    fits = maintopt.fit_life(records, failure=words.split()[:names_left])
    assert figures(fits) == pytest.approx([scale, shape], rel=1e-3)


def test_a_sheet_is_chosen_by_its_name(command):
    book = openpyxl.Workbook()
    for title, factor in (("Pumps", 1), ("Fans", 2)):
        sheet = book.create_sheet(title)
        for row in (
            ["time", "before", "after"],
            [3 * factor, 15, 14],
            [5 * factor, 17 + factor, 14],
        ):
            sheet.append(row)
    book.save("r.xlsx")
    assert "name one with --sheet" in command("fit", "life", "r.xlsx").err
    assert '"Pumps" and "Fans"' in command("fit", "life", "r.xlsx", "--sheet", "Fan").err
    assert (
        "mean = 8"
        in command("fit", "life", "r.xlsx", "--sheet", "fans", "--dist", "exponential").out
    )
    assert "mean_saving = 3\n" in command("fit", "paired", "r.xlsx", "--sheet", "Fans").out
    assert "no workbook" in command("fit", "life", RECORDS / "hours.csv", "--sheet", "Fans").err


def test_a_printed_list_may_have_several_pages(fit_life, tmp_path):
    lines = (RECORDS / "sap-list.txt").read_text().splitlines()
    (tmp_path / "pages.txt").write_text("\n".join([*lines[:7], lines[1], *lines[:4], *lines[7:]]))
    assert printed(fit_life(tmp_path / "pages.txt", SAP)) == printed(fit_life("sap-list.txt", SAP))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2024-03-15 10:00 GMT+3", "2024-03-15 07:00"),
        ("15/03/2024 10:00 UTC-03:30", "2024-03-15 13:30"),
        ("15 Mar 2024 10:00 PM UTC+2", "2024-03-15 20:00"),
        ("15 Mar 2024 10:00 PM -0100", "2024-03-15 23:00"),
        ("2024-03-15 10:00 (UTC+01:00)", "2024-03-15 09:00"),
        ("Fri Mar 15 2024 10:00:00 GMT+0300 (Moscow Standard Time)", "2024-03-15 07:00"),
        ("2024-03-15T10:00:00+03:00", "2024-03-15 07:00"),
        ("15/03/75", "1975-03-15"),
        ("15-Mar-68", "1968-03-15"),
        ("15/03/24", "2024-03-15"),
    ],
)
def test_offsets_and_short_years_mean_what_people_do(text, expected):
    assert read_date(text, "dmy") == datetime.fromisoformat(expected)


def test_the_band_of_a_weibull_has_its_known_width():
    """For complete samples, by the expected information of the smallest extreme value."""
    size, shares = 2000, np.array([0.05, 0.5, 0.9])
    lives = stats.weibull_min.ppf((np.arange(size) + 0.5) / size, 2, scale=50)
    (fit,) = maintopt.fit_life({"time": lives})
    low, high = quantile_band("weibull", np.log(figures([fit])), fit.covariance, shares)
    w = np.log(-np.log1p(-shares))
    variance = (1 + 6 / np.pi**2 * (w - 1 + np.euler_gamma) ** 2) / (4 * size)
    assert np.log(high / low) == pytest.approx(2 * 1.96 * np.sqrt(variance), rel=0.01)


@pytest.mark.parametrize(
    "terms", [{}, {"shape": 2}, {"dist": "lognormal"}, {"dist": "exponential"}]
)
def test_a_plot_shows_the_parameters_and_a_band(terms):
    (fit,) = maintopt.fit_life(RECORDS / "hours.csv", **terms)
    (axes,) = probability_plot([fit]).axes
    assert all(f"{key} {p.value:.5g}" in axes.get_title() for key, p in fit.parameters.items())
    ages, heights = axes.collections[0].get_paths()[0].vertices.T
    assert (ages / heights).min() < 0.9 and (ages / heights).max() > 1.1
