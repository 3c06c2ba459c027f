"""Life records in the forms in which they are kept. Each is held against plain ages."""

import csv
import datetime as dt

import openpyxl
import pandas as pd
import pytest

import maintopt

pytestmark = pytest.mark.filterwarnings("ignore::maintopt.InputWarning")

TIME, EVENT = [120, 340, 400, 515, 90], [1, 1, 0, 1, 0]


def row_of(records, **terms):
    (fit,) = maintopt.fit_life(records, **terms)
    return pytest.approx([estimate.value for estimate in fit.parameters.values()], rel=1e-6)


def plain(time=TIME, event=EVENT, **more):
    return row_of({"time": time, "event": event, **more}).expected


@pytest.fixture(params=["dict", "frame", "rows", "csv", "xlsx"])
def kept(request, tmp_path):
    """Turns columns into records of one form."""

    def keep(columns):
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        if request.param == "csv":
            with (tmp_path / "r.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        elif request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append(row)
            book.save(tmp_path / "r.xlsx")
        forms = {"dict": columns, "frame": pd.DataFrame(columns)}
        forms["rows"] = [dict(zip(columns, row, strict=True)) for row in rows[1:]]
        return forms.get(request.param, tmp_path / f"r.{request.param}")

    return keep


def coded(failed, running):
    return [failed if event else running for event in EVENT]


@pytest.mark.parametrize(
    ("columns", "terms"),
    [
        ({"Time (h)": TIME, "State": coded("F", "S")}, {}),
        ({"Duration": TIME, "Failed": coded("Yes", "no")}, {}),
        ({"age_hours": TIME, "censored": coded(False, True)}, {}),
        ({"time": TIME, "age": [1, 2, 3, 4, 5], "event": EVENT, "status": coded(0, 1)}, {}),
        ({"time": TIME, "status": coded(2, 1)}, {"failure": 2}),
        ({"time": TIME, "cens": coded(0, 1)}, {"event": "cens", "failure": "0"}),
        ({"time": TIME, "Status (1 = failed, 0 = running)": EVENT}, {}),
        ({"Std": TIME, "Art": coded("x", None)}, {"time": "std", "event": "Art", "failure": "X"}),
        ({"time": TIME, "event": EVENT, "serial number": [4, 7, 8, 9, 3]}, {}),
        ({"time": TIME, "event": EVENT, "freq": [4, 7, 8, 9, 3]}, {"count": "none"}),
        ({"a": TIME, "b": [120, 340, None, 515, None]}, {"lower": "a", "upper": "b"}),
    ],
)
def test_columns_are_found_by_name_or_heading(kept, columns, terms):
    assert row_of(kept(columns), **terms) == plain()


def test_a_count_is_so_many_rows_and_an_entry_is_found_in_any_case(kept):
    records = {"Time": [5, 9, 14], "Event": [1, 0, 1], "QTY": [1, 2, 0], "Entry": [1, 3, 0]}
    assert row_of(kept(records)) == plain([5, 9, 9], [1, 0, 0], entry=[1, 3, 3])


@pytest.mark.parametrize(
    ("more", "message", "settled"),
    [
        ({"flag": EVENT}, "--event none", {"event": "none"}),
        ({"flag": coded("F", "S")}, '--event "flag"', {"event": "flag"}),
        ({"cens": EVENT}, "--failure", {"event": "cens", "failure": 1}),
        ({"status": coded(2, 1)}, "--failure VALUE", {"failure": 2}),
        ({"status": coded("T", "F")}, "--failure VALUE", {"failure": "T"}),
        ({"status (0 = failed)": EVENT}, "own coding", {"failure": 0}),
        ({"status": EVENT, "failed": EVENT}, "name one with --event", {"event": "failed"}),
        ({"event": EVENT, "censored": EVENT}, "name one with --event", {"event": "event"}),
        ({"event": EVENT, "No of units": [1, 2, 1, 9, 1]}, "--count", {"count": "No of units"}),
        ({"event": EVENT, "truncated at": [0, 2, 1, 9, 1]}, "--entry none", {"entry": "none"}),
        ({"event": coded(1, None)}, "--failure", {"failure": 1}),
    ],
)
def test_what_could_change_the_answer_is_asked_about(kept, more, message, settled):
    records = kept({"time": TIME, **more})
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.fit_life(records)
    assert maintopt.fit_life(records, **settled)


def test_unknown_headings_are_listed_with_the_option(kept):
    with pytest.raises(maintopt.InputError, match=r'"Laufzeit" and "Art".*--time'):
        maintopt.fit_life(kept({"Laufzeit": TIME, "Art": coded("failed", "running")}))


FIRST = dt.datetime(2023, 1, 5)
ENDS = [FIRST + dt.timedelta(days) for days in TIME]


@pytest.mark.parametrize(
    "form", [None, "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y %I:%M %p", "%Y/%m/%d", "%d %b %Y", "%Y%m%d"]
)
def test_dates_of_fitting_and_removal(kept, form):
    def shown(moment):
        return moment.strftime(form) if form else moment

    starts = [FIRST, FIRST, ENDS[3] - dt.timedelta(400), FIRST, FIRST]
    ends = [None if at == 2 else shown(end) for at, end in enumerate(ENDS)]
    records = kept({"in": list(map(shown, starts)), "out": ends, "status": coded("F", "S")})
    assert row_of(records, start="in", end="out", until=ENDS[3].date()) == plain()


def test_an_order_of_day_and_month_that_does_not_show_is_asked_for():
    records = {"start": ["01/02/2024", "01/03/2024"], "end": ["01/05/2024", "01/08/2024"]}
    with pytest.raises(maintopt.InputError, match="--dates dmy or --dates mdy"):
        maintopt.fit_life(records)
    assert row_of(records, dates="dmy") == plain([90, 153], [1, 1])
    assert row_of(records, dates="mdy", unit="hours") == plain([72, 120], [1, 1])


LOG = [
    ("P1", "pump", "2024-01-31", "breakdown"),
    ("P1", "pump", "2024-01-01", "breakdown"),
    ("P2", "pump", "2024-01-11", "overhaul"),
    ("P1", "", "2024-02-20", "overhaul"),
    ("p2", "Pump", "2024-02-25", "overhaul"),
    ("P2", "pump", "2024-02-25", "Breakdown"),
    ("F1", "fan", "2024-03-01", "overhaul"),
]
COLUMNS = dict(zip(["tag", "kind", "done", "job"], map(list, zip(*LOG, strict=True)), strict=True))
TERMS = {"asset": "tag", "date": "done", "event": "job", "failure": "breakdown"}
TERMS |= {"until": "2024-03-31"}


def test_a_log_is_the_lives_between_its_jobs(kept):
    assert row_of(kept(COLUMNS), **TERMS) == plain([30, 20, 40, 45, 35, 30], [1, 0, 0, 1, 0, 0])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"until": None}, "--until"),
        ({"until": "2024-02-28"}, "row 7, done: 2024-03-01 is after --until"),
        ({"failure": "brakedown"}, 'it holds "breakdown" and "overhaul"'),
        ({"count": "kind"}, "--count does not go with --date"),
        ({"by": "job", "event": "none", "failure": None}, "is of the kinds"),
        ({"unit": "moons"}, "--unit"),
    ],
)
def test_a_log_that_cannot_be_read_says_why(terms, message):
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.fit_life(COLUMNS, **(TERMS | terms))


def test_the_component_table_has_every_asset_and_keeps_what_the_user_added(tmp_path):
    table = tmp_path / "parts.csv"
    table.write_text("ID;Scale;fix_cost;no;group\np2;1;1.200,50;007;north\nX9;7,5;3;4E5;\n")
    with pytest.warns(maintopt.InputWarning, match='no fit for "F1"'):
        (fit,) = maintopt.fit_life(COLUMNS, **TERMS, by="kind", out=table)
    scale, shape = (str(fit.as_row()[key]).replace(".", ",") for key in ("scale", "shape"))
    assert table.read_text().splitlines() == [
        "ID;Scale;fix_cost;no;group;dist;shape;age",
        f"p2;{scale};1.200,50;007;north;weibull;{shape};35,0",
        "X9;7,5;3;4E5;;;;",
        f"P1;{scale};;;pump;weibull;{shape};40,0",
        "F1;;;;fan;;;30,0",
    ]
    table.write_text("id,Scale (h)\nP1,5\n")
    with pytest.raises(maintopt.InputError, match="is in hours while this fit is in days"):
        maintopt.fit_life(COLUMNS, **TERMS, out=table)


def test_a_workbook_is_refitted_unless_that_would_lose_something(tmp_path):
    for _ in range(2):
        maintopt.fit_life(COLUMNS, **TERMS, out=tmp_path / "parts.xlsx")
    book = openpyxl.load_workbook(tmp_path / "parts.xlsx")
    assert [row[-1] for row in book.active.values] == ["age", 40, 35, 30]
    book.create_sheet("Quotes")
    book.save(tmp_path / "parts.xlsx")
    with pytest.raises(maintopt.InputError, match="other sheets"):
        maintopt.fit_life(COLUMNS, **TERMS, out=tmp_path / "parts.xlsx")


def test_subtotals_are_no_lives(kept):
    names = ["a", "b", "Pumps Total", "c", "d", "e", "Subtotal", "Grand Total"]
    hours = [*TIME[:2], 460, *TIME[2:], 1005, 1465]
    events = [*EVENT[:2], None, *EVENT[2:], None, None]
    assert row_of(kept({"unit": names, "time": hours, "event": events})) == plain()
    with pytest.raises(maintopt.InputError, match='is called "Average"'):
        maintopt.fit_life(kept({"unit": ["a", "b", "Average"], "time": [1, 5, 3]}))


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({"time": [1, 2], "Failed": [1, 1], "Survived": [9, 40]}, "rows of their own"),
        ({"time": [1, 2], "Unit": ["h", "months"]}, "several units"),
        ({"time": [1, 2], "Status": ["C", "C"], "Type": ["PM", "Breakdown"]}, "name one"),
        ({"Start": [0, 10], "End": [10, 20]}, "--lower and --upper"),
        ({"Asset": ["a"], "Start": ["2024-01-01"], "End": ["2024-01-02"]}, "of lives or of jobs"),
        ({"start": ["21/03/04", "22/01/30"], "end": ["22/05/17", "23/08/09"]}, "--dates ymd"),
    ],
)
def test_records_in_a_layout_that_would_mislead_are_refused(records, message):
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.fit_life(records)


def test_a_column_that_marks_the_survivors():
    records = {"time": TIME, "Still running": coded("no", "yes"), "Susp": coded("", "x")}
    with pytest.raises(maintopt.InputError, match="seems to mean no failure"):
        maintopt.fit_life(records, event="Still running")
    assert row_of(records, event="Susp", failure="") == plain()
    assert row_of({"time": TIME, "Censored?": coded(0, 1)}) == plain()


def test_a_time_of_day_may_have_dots():
    records = {
        "start": ["13.01.2023 08.30"] * 2,
        "end": ["13.01.2023 09.15", "13-Jan-23 10.00.00 AM"],
    }
    assert row_of(records, unit="minutes") == plain([45, 90], [1, 1])


def test_the_component_table_is_never_written_over_other_data(tmp_path):
    (tmp_path / "log.csv").write_text("time,event\n1,1\n2,1\n")
    with pytest.raises(maintopt.InputError, match="is an input"):
        maintopt.fit_life(tmp_path / "log.csv", out=tmp_path / "log.csv")
    with pytest.raises(maintopt.InputError, match="no table of components"):
        maintopt.fit_life({"time": TIME, "event": EVENT}, out=tmp_path / "log.csv")


def test_every_fit_reads_a_frame_as_it_would_a_file():
    frame = pd.DataFrame({"Before (€)": [10, 12, 14], "AFTER": [9, 10, 11], "site": list("abc")})
    with pytest.warns(maintopt.InputWarning, match='"site" is ignored'):
        assert maintopt.fit_paired(frame).mean_saving == 2
