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
        (b"\xd0\xcf\x11\xe0 an old workbook", "save it as XLSX"),
    ],
)
def test_a_doubtful_file_is_never_read_silently(tmp_path, content, expected):
    with pytest.raises(maintopt.InputError, match=expected):
        load(tmp_path, content)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "plan.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "plan.csv") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
