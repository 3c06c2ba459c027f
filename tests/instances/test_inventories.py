import csv
import shlex

import openpyxl
import pytest
from pages import ROOT

import maintopt

HEADINGS = (
    "STATE_CODE_001,STRUCTURE_NUMBER_008,RECORD_TYPE_005A,COUNTY_CODE_003,LOCATION_009,OWNER_022,"
    "ADT_029,APPR_WIDTH_MT_032,STRUCTURE_LEN_MT_049,DECK_WIDTH_MT_052,DECK_COND_058,"
    "SUPERSTRUCTURE_COND_059,SUBSTRUCTURE_COND_060,CHANNEL_COND_061,CULVERT_COND_062,DECK_AREA\n"
)
ROWS = [
    "11,007   ,1,001,'O'HARA RD, 5\" PIPE',01,900,8,20,10,7,8,9,2,N,210\n",
    "11,=1E5  ,1,003,'\"OLD MILL',02,100,8,10,0,N,N,N,,4,\n",
    "11,007   ,2,001,'UNDER',01,50,,,,,,,,,\n",
    "11,9     ,1,003,'',01,,6,10,5,0,6,5,N,,0\n",
]


@pytest.fixture
def inventory(tmp_path):
    def write(rows=ROWS):
        (tmp_path / "nbi.txt").write_text(HEADINGS + "".join(rows))
        return tmp_path / "nbi.txt"

    return write


def test_an_inventory_becomes_bridges_and_rated_parts(inventory, tmp_path):
    with pytest.warns(maintopt.InputWarning) as caught:
        instance = maintopt.import_nbi(inventory(), tmp_path / "out.toml", yearly_budget=1e5)
    assert [str(own.message).split(": ")[1][:22] for own in caught] == [
        "routes under a bridge ",
        'The bridge "9" has no ',
    ]
    found = [(own.id, own.importance, own.deck_area) for own in instance.bridges]
    assert found == [("007", 900, 210), ("=1E5", 100, 80), ("9", 500, 50)]
    assert [own.level for own in instance.defects] == [7, 8, 9, 4, 0, 6, 5]
    assert (instance.defects[3].id, instance.defects[3].cost) == ("=1E5/culvert", 80 * 1200)
    assert maintopt.load(tmp_path / "out.toml") == instance
    assert "rates here are assumed" in (tmp_path / "out.toml").read_text()


@pytest.mark.filterwarnings("ignore")
def test_filters_own_costs_and_several_states(inventory, tmp_path):
    (tmp_path / "costs.csv").write_text("Part;Unit cost;rate\nCulvert;10;0,5\n")
    terms = {"county": 3, "owner": "2", "importance": "area", "costs": tmp_path / "costs.csv"}
    instance = maintopt.import_nbi(inventory(), **terms)
    assert [(own.id, own.importance) for own in instance.bridges] == [("=1E5", 80)]
    assert (instance.defects[0].cost, instance.repair_types[3].rate) == (800, 0.5)
    two_states = inventory([ROWS[0], ROWS[0].replace("11", "06", 1)])
    assert [own.id for own in maintopt.import_nbi(two_states).bridges] == ["11-007", "06-007"]


@pytest.mark.parametrize(
    ("rows", "terms", "message"),
    [
        ([ROWS[0], ROWS[0].replace(",900,", ",901,")], {}, "row 3, .* is in row 2 too"),
        ([ROWS[0], ROWS[1].replace(",1,", ",1,,", 1)], {"county": 3}, "row 3 has more cells"),
        ([ROWS[0].replace(",7,8,", ",12,8,")], {}, "row 2, DECK_COND_058: .* is no rating"),
        ([ROWS[0].replace(",900,", ",-9,")], {}, "row 2, ADT_029"),
        ([ROWS[0], ROWS[1][:40]], {}, "row 3 has fewer cells"),
        (ROWS, {"county": "5"}, "no bridge has the county .* 1, 3"),
        (ROWS, {"importance": "trafic"}, 'did you mean "traffic"'),
        (ROWS[:1], {"out": "plan.csv"}, "ends in .toml or .json"),
    ],
)
def test_faults_are_named(inventory, rows, terms, message):
    with pytest.raises(maintopt.InputError, match=message):
        maintopt.import_nbi(inventory(rows), **terms)


def test_a_large_import_has_its_rows_in_tables(inventory, tmp_path):
    rows = [ROWS[0].replace("007", f"{at:05d}") for at in range(1001)]
    instance = maintopt.import_nbi(inventory(rows), tmp_path / "state.toml")
    assert 'defects = "state-defects.csv"' in (tmp_path / "state.toml").read_text()
    assert maintopt.load(tmp_path / "state.toml") == instance


def test_the_programme_adds_up_to_the_years(command, inventory, tmp_path):
    terms = ["--yearly-budget", "1.5e5", "--start-year", 2030, "--horizon", 4, "--json"]
    counts = command("import", "nbi", inventory(), "--out", "s.toml", *terms).json()
    assert [counts[key] for key in ("good", "fair", "poor")] == [1, 0, 2]
    result = command(
        "solve", "s.toml", "--objectives", "performance", "--out", "o", "--json"
    ).json()
    now, *years = csv.DictReader((tmp_path / "o/years.csv").read_text().splitlines())
    assert [float(now[key]) * 340 for key in ("good", "fair", "poor")] == pytest.approx(
        [210, 0, 130]
    )
    _, *jobs = openpyxl.load_workbook(tmp_path / "o/programme.xlsx").active.values
    assert "=1E5/culvert" in [job[2] for job in jobs]
    paid = [sum(job[4] for job in jobs if job[0] == year) for year in range(2030, 2034)]
    assert paid == [float(year["spend"]) for year in years] == result["metrics"]["spend"]
    levels = sum(float(year["level"]) for year in years)
    assert levels * 1500 == pytest.approx(result["objective"])


INFOBRIDGE = (
    "1 - State Name,8 - Structure Number,7 - Facility Carried By Structure,"
    "6A - Features Intersected,29 - Average Daily Traffic,58 - Deck Condition Rating,"
    "59 - Superstructure Condition Rating,60 - Substructure Condition Rating,"
    "62 - Culverts Condition Rating,CAT29 - Deck Area (sq. ft.)\n"
    "Madeupia,000101,'MILL RD, SB',C&amp;O CANAL,900,6,4,5,N,2000\n"
    "Madeupia,000102,OAK ST,,2400,7,7,7,N,3500\n"
)
PARTS = "DECK_COND_058,SUPERSTRUCTURE_COND_059,SUBSTRUCTURE_COND_060,CULVERT_COND_062"
SQUARE_FOOT = 0.3048**2


def sized(headings, *rows):
    return f"STRUCTURE_NUMBER_008,ADT_029,{PARTS},{headings}\n" + "".join(
        f"{at},9,6,6,6,N,{row}\n" if row[0].isdigit() else f",,,,,,{row}\n"
        for at, row in enumerate(rows)
    )


@pytest.fixture
def imported(tmp_path):
    def read(text, **terms):
        (tmp_path / "file.csv").write_text(text, encoding="utf-8")
        return maintopt.import_nbi(tmp_path / "file.csv", **terms)

    return read


@pytest.mark.parametrize("title", ["", "Madeupia's bridges, 2027\n'Draft'\n\n"])
def test_an_export_of_infobridge_has_names_and_square_feet(imported, title):
    instance = imported(title + INFOBRIDGE, state="madeupia")
    assert [bridge.name for bridge in instance.bridges] == ["MILL RD, SB over C&O CANAL", "OAK ST"]
    assert sum(defect.cost for defect in instance.defects) == pytest.approx(843_095, abs=0.5)


@pytest.mark.filterwarnings("ignore:.*holds units")
@pytest.mark.parametrize(
    ("text", "area"),
    [
        (sized("DECK_AREA (sq. ft.)", "2000"), 2000 * SQUARE_FOOT),
        (sized("Deck area [m²]", "2000"), 2000),
        (sized("DECK_AREA", "(ft2)", "2000"), 2000 * SQUARE_FOOT),
        (sized("STRUCTURE_LEN_MT_049 (feet),DECK_WIDTH_MT_052", "100,10"), 304.8),
    ],
)
def test_sizes_are_converted_from_the_unit_that_is_stated(imported, text, area):
    assert imported(text).bridges[0].deck_area == pytest.approx(area)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (sized("DECK_AREA (acres)", "2"), 'is in "acres"; give it in .sq. m.'),
        (sized("DECK_AREA (ft)", "2"), 'is in "ft"'),
        (sized("DECK_AREA", "2").replace("_029", "_029 (thousands)"), "give vehicles a day"),
        (INFOBRIDGE.replace(" (sq. ft.)", ""), "has no unit"),
        (INFOBRIDGE.replace(",4,", ",x,"), "row 2, 59 - Superstructure Condition Rating"),
        (f"{'993000101':<18}1{'0' * 415}\n" * 3, "fixed-width form"),
        ("B.ID.01,B.C.01,B.C.02\n101,6,6\n", "SNBI form"),
        ('[{"BID01": "101", "BC01": "6"}]', "SNBI form"),
    ],
)
def test_other_units_and_forms_are_refused_by_name(imported, text, message):
    with pytest.raises(maintopt.InputError, match=message):
        imported(text)


def test_a_repeated_row_is_one_bridge(inventory):
    with pytest.warns(maintopt.InputWarning, match="row 3 repeats row 2"):
        assert len(maintopt.import_nbi(inventory([ROWS[0], ROWS[0]])).bridges) == 1


def test_a_bad_row_of_another_county_does_no_harm(inventory):
    rows = [ROWS[0], ROWS[3].replace(",N,", ",N,stray,"), ROWS[1].replace(",4,", ",x,")]
    assert [bridge.id for bridge in maintopt.import_nbi(inventory(rows), county=1).bridges] == [
        "007"
    ]


def test_a_file_past_the_size_limit_is_filtered_as_it_is_read(inventory, monkeypatch):
    rows = [f"{10 + at % 5},{at}{ROWS[0][6:]}" for at in range(60)]
    expected = maintopt.import_nbi(inventory(rows), state=12)
    monkeypatch.setattr("maintopt.instances.inventories.nbi_rows._BLOCK_BYTES", 500)
    monkeypatch.setattr("maintopt.instances.limits.FILE_BYTES", 1000)
    assert maintopt.import_nbi(inventory(rows), state=12) == expected
    with pytest.raises(maintopt.InputError, match="row 59, DECK_COND_058"):
        maintopt.import_nbi(inventory([*rows[:57], rows[57].replace(",7,", ",x,")]), state=12)
    monkeypatch.setattr("maintopt.instances.limits.BRIDGES", 20)
    with pytest.raises(maintopt.InputError, match="choose a state"):
        maintopt.import_nbi(inventory(rows))


def test_the_hints_answer_the_two_questions_with_names_and_ratings(command, tmp_path):
    (tmp_path / "export.csv").write_text(INFOBRIDGE)
    told = command("import", "nbi", "export.csv", "--yearly-budget", 1e5, "--out", "s.toml").out
    best, least = (shlex.split(line)[1:] for line in told.splitlines() if "maintopt solve" in line)
    # The poor superstructure costs 130,064, which no year can pay, so nothing else is worth doing.
    assert command(*best[:-2], "--json").json()["plan"] == {}
    assert "MILL RD, SB over C&O CANAL" in command(*least, "--set", "max_poor=0").out
    worst, other = csv.DictReader((tmp_path / "least/ratings.csv").read_text().splitlines())
    assert [worst[key] for key in ("name", "now", "1")] == ["MILL RD, SB over C&O CANAL", "4", "5"]
    first, *_ = csv.DictReader((tmp_path / "least/performance.csv").read_text().splitlines())
    assert float(first[other["bridge"]]) == pytest.approx(7 - (0.12 + 0.09 + 0.08) / 3)
    assert maintopt.evaluate("s.toml", "least/plan.csv").metrics["poor"] == 0


def test_the_manual_shows_the_costs_that_are_assumed():
    assumed = (ROOT / "instances/inventories/nbi-costs.csv").read_text()
    assert assumed in (ROOT / "docs/agency.md").read_text(encoding="utf-8")
