import csv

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
    assert "These are assumed" in (tmp_path / "out.toml").read_text()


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
        ([ROWS[0], ROWS[0]], {}, "row 3, STRUCTURE_NUMBER_008: .* is in row 2 too"),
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


def test_the_manual_shows_the_costs_that_are_assumed():
    assumed = (ROOT / "instances/inventories/nbi-costs.csv").read_text()
    assert assumed in (ROOT / "docs/agency.md").read_text(encoding="utf-8")
