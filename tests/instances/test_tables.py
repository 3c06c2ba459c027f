import openpyxl
import pytest

import maintopt
from maintopt.instances.writing import atomic

HEAD = "id,scale,shape,fix_cost,min_reliability"
CLEAN = f"{HEAD}\n101,3000,2.5,1250.5,0.9\n102,3100,2,40,\n"


def load(folder, content, ids=("101", "102"), name="parts.csv"):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    data = {
        "problem": "pm",
        "periods": 2,
        "period_length": 100,
        "ageing": "mission",
        "actions": [{"id": "run"}, {"id": "fix", "restoration": 1}],
        "components": str(folder / name),
        "structure": {"parallel": list(ids)},
    }
    return maintopt.load(data)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("3000", "3.000").replace("1250", "1.250"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("3100", '"3,100"'),
        CLEAN.translate(str.maketrans("0123456789.", "۰۱۲۳۴۵۶۷۸۹٫")),
        CLEAN.translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")),
        CLEAN.replace("0.9", "90 %"),
        CLEAN.replace(HEAD, "ID, Scale ,SHAPE,Fix Cost,Min reliability"),
        "Pumps of the north hall,,,,\n\n" + CLEAN.replace("\n102", "\n,,,,\n\n102"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(HEAD, "id,Scale (h),shape [-],Fix cost €,min_reliability"),
        CLEAN.replace("reliability", "reliability (%)").replace("0.9", "90"),
        CLEAN.replace("1250.5", '"$1,250.50"').replace(",40,", ",40 USD,NA"),
        CLEAN.replace("3000", "3000 h").replace("3100", "3100h"),
    ],
)
def test_an_ordinary_file_reads_like_a_clean_one(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("page", "name"), [("cp1252", "Kühler"), ("cp1256", "پمپ"), ("cp1251", "насос")]
)
def test_a_windows_code_page_is_known_by_the_ids(tmp_path, page, name):
    instance = load(tmp_path, CLEAN.replace("101", name).encode(page), (name, "102"))
    assert instance.components[0].id == name


def test_an_id_that_looks_the_same_is_the_same(tmp_path):
    instance = load(tmp_path, CLEAN.replace("101", "Ku\u0308hler\u00a0A"), ("Kühler A", "102"))
    assert instance.components[0].id == "Kühler A"


def test_a_workbook_reads_like_a_clean_file(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Pumps"],
        [],
        HEAD.upper().split(","),
        [101, 3000, 2.5, 1250.5, 0.9],
        [102.0, "3100", 2, 40],
    ):
        book.active.append(row)
    book.save(tmp_path / "parts.xlsx")
    assert load(tmp_path, None, name="parts.xlsx") == load(tmp_path, CLEAN)


def test_an_extra_column_is_ignored_with_a_warning(tmp_path):
    with pytest.warns(maintopt.InputWarning, match='"maker" is ignored'):
        instance = load(tmp_path, CLEAN.replace(HEAD, HEAD + ",maker").replace("0.9", "0.9,Acme"))
    assert instance == load(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("min_reliability", "min_reliabilty"), "looks like min_reliability"),
        ("id;scale;shape;fix_cost\n101;3,000;2;1\n102;1;2;1\n", "row 2.*ambiguous, 3 or 3000"),
        (CLEAN.replace("1250.5", "1250,5"), "row 2 has more cells than headings"),
        (CLEAN.replace("3100", "3100 h"), r"parts.csv, row 3 \(components.102.scale\).*no unit"),
        (CLEAN.replace("0.9", "90"), "row 2.*write 0.9"),
        (CLEAN.replace("shape", "scale"), "there twice"),
        ("", "no header row"),
        ("Teil,Mass\n101,3\n", 'none of its headings is known: "Teil" and "Mass"; rename'),
        (CLEAN.replace("1250.5", "$1250.5").replace("40", "€40"), "convert them to one unit"),
        (CLEAN.replace("fix_cost", "fix_cost (k€)"), "write its figures in full"),
        (CLEAN.replace("scale", "scale (h)").replace("min_reliability", "age (days)"), "one unit"),
        (CLEAN.replace("reliability", "reliability %"), "a fraction or a percentage"),
        (CLEAN + "Total,1,2,3,\n", "row 4 is called .* but does not hold the sums"),
        (CLEAN.replace("101", '"101'), "row 2: a quotation mark"),
        (CLEAN.replace(",40,", ',40,"'), "row 3: a quotation mark"),
        (CLEAN.replace("0.9", '"0.9').replace(",40,", ',40,2"'), "row 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save it as XLSX"),
    ],
)
def test_a_doubtful_file_is_never_read_silently(tmp_path, content, expected):
    with pytest.raises(maintopt.InputError, match=expected):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "dropped"),
    [
        (CLEAN.replace("\n101", "\n,h,-,EUR,\n101"), "row 2 holds units"),
        (
            CLEAN.replace("\n101", "\n,(hours),,[€],%\n101").replace("0.9", "90"),
            "row 2 holds units",
        ),
        (CLEAN + "Total,6100,4.5,1290.5,0.9\n", "row 4 holds totals"),
        (CLEAN + "Summe,,,1290.50,\n", "row 4 holds totals"),
        (CLEAN.replace("\n102", f"\n{HEAD}\n102"), "row 3 repeats the headings"),
    ],
)
def test_a_row_that_holds_no_data_is_left_out_with_a_warning(tmp_path, content, dropped):
    with pytest.warns(maintopt.InputWarning, match=dropped):
        assert load(tmp_path, content) == load(tmp_path, CLEAN)


def test_totals_are_known_by_their_sums_but_chance_is_not_taken_for_them(tmp_path):
    three = f"{HEAD}\na,100,1,5,\nb,200,2,5,\nc,300,3,10,\n"
    assert len(load(tmp_path, three, "abc").components) == 3
    assert len(load(tmp_path, three + "d,600,6,20,\n", "abcd").components) == 4
    for last in ("Yhteensä,600,6,20,\n", ",,,20,\n"):
        with pytest.warns(maintopt.InputWarning, match="row 5 holds totals"):
            assert load(tmp_path, three + last, "abc") == load(tmp_path, three, "abc")


@pytest.mark.filterwarnings("ignore::maintopt.InputWarning")
def test_a_note_of_several_lines_is_no_open_quote(tmp_path):
    noted = CLEAN.replace(HEAD, HEAD + ",note").replace(
        "0.9", '0.9,"loud,\n2 of 3, or, a, b, c, d" '
    )
    assert load(tmp_path, noted) == load(tmp_path, CLEAN)


@pytest.mark.filterwarnings("ignore::maintopt.InputWarning")
@pytest.mark.parametrize(
    "last", ["Total flow meter,300,2,7,x", "c,300,4,10,average", "c,300,4,9,total"]
)
def test_a_word_for_totals_in_a_name_or_a_note_drops_no_row(tmp_path, last):
    (tmp_path / "more.csv").write_text(
        f"id,scale,shape,fix_cost,name\na,100,2,5,x\nb,200,2,5,x\n{last}"
    )
    data = load(tmp_path, CLEAN).to_dict() | {
        "components": str(tmp_path / "more.csv"),
        "structure": None,
    }
    assert len(maintopt.load(data).components) == 3


def test_a_name_in_another_letter_case_is_the_only_one_that_it_can_be(tmp_path):
    instance = load(tmp_path, CLEAN.replace("101", "PUMP"), ("Pump", "102"))
    (tmp_path / "plan.csv").write_text("component,period_1,period_2\npump,Fix,RUN\n102,run,run\n")
    plan = {"Pump": ["fix", "run"], "102": ["run", "run"]}
    assert (
        maintopt.evaluate(instance, tmp_path / "plan.csv").objective
        == maintopt.evaluate(instance, plan).objective
    )
    with pytest.raises(maintopt.InputError, match="PUMP"):
        load(tmp_path, CLEAN.replace("101", "PUMP"), ("Pump", "pump", "102"))


def test_a_row_of_long_lists_loads(tmp_path):
    costs = (
        "["
        + ", ".join(["1234.5678901234567890123456789012345678901234567890123456789012345"] * 2000)
        + "]"
    )
    (tmp_path / "parts.csv").write_text(f'id,scale,shape,fix_cost\na,9,2,"{costs}"\n')
    data = load(tmp_path, CLEAN, name="clean.csv").to_dict() | {"periods": 2000, "structure": "a"}
    instance = maintopt.load(data | {"components": str(tmp_path / "parts.csv")})
    assert len(instance.components[0].stated("fix_cost")) == 2000


@pytest.mark.filterwarnings("ignore::maintopt.InputWarning")
def test_a_merged_column_and_far_cells_do_not_stop_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([*HEAD.split(","), "hall"], [101, 3000, 2, 1250.5, 0.9], [102, 3100, None, 40]):
        book.active.append(row)
    book.active.merged_cells.add("F1:F1048576")
    book.active.merged_cells.add("C2:C3")
    book.active["E2"].number_format = "0%"
    book.active["E1"] = "min_reliability (%)"
    book.active["XFD9"].number_format = "0.00"
    book.create_sheet("Scratch")["XFD1048576"] = "x"
    book.save(tmp_path / "parts.xlsx")
    assert load(tmp_path, None, name="parts.xlsx") == load(tmp_path, CLEAN.replace("2.5", "2"))


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "plan.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "plan.csv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
