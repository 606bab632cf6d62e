"""A parts list gives the components of its clean form, however it was saved, or an error at its cell."""

import csv
import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reliamc
from reliamc import ModelError, loads
from reliamc.cli import main

HEAD = "time_unit: hours\ndiagram: {series: [{parallel: [UPS]}, Schütz]}\n"
CLEAN = loads(HEAD + "components: {UPS: {mtbf: 250000, mttr: 8, count: 2}, Schütz: {failure_rate: 1e-6, mttr: 36}}")
PLAIN = "Tag,Qty,MTBF (h),FIT,MTTR (h)\nUPS,2,250000,,8\nSchütz,,,1000,36\n"
ROWS = [["Tag", "Qty", "MTBF (h)", "FIT", "MTTR (h)"], ["UPS", 2, 250000, None, 8], ["Schütz", 1, None, 1000, 36]]


@pytest.fixture
def read(tmp_path):
    def read(content, parts="parts.csv", head=HEAD, **options):
        for name in ("parts.csv", "parts.xlsx"):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "m.yaml").write_text(f"{head}parts: {parts}\n", encoding="utf-8")
        return reliamc.load(tmp_path / "m.yaml", **options)

    return read


def workbook(change=lambda sheet: None, rows=ROWS, xml=lambda text: text):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, xml(old.read(name).decode()))
    return packed.getvalue()


def cell(place, value, number_format="General"):
    def change(sheet):
        sheet[place] = value
        sheet[place].number_format = number_format

    return change


def test_the_known_answer(read):
    ups, contactor = 8 / 250008, 36 / 1000036
    result = reliamc.exact(read(PLAIN), quantity="unavailability")
    assert result.estimate == pytest.approx(1 - (1 - ups**2) * (1 - contactor), rel=1e-9)
    assert not result.warnings


@pytest.mark.parametrize(
    "content",
    [
        "Hall 2;;;;\n;;;;\nTAG;QTY;mtbf [h];fit;MTTR [days]\nUPS;2;2,5E+05;;8 h\n;;;;\nSchütz;;;1000;1,5".encode(
            "cp1252"
        ),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\n,-,h,-,h\n", 1),
        "sep=|\n" + PLAIN.replace(",", " | "),
        PLAIN.replace("250000", "250 000").replace("1000", '"1,000.0"').replace("ü", "u\u0308"),
        PLAIN.replace(",,8", ",-,8") + PLAIN.splitlines()[0] + "\nTotal,3,250000,1000,44\nEnd of list,,,,\n",
        "Name,ID,Quantity,MTTF_hours,λ (x10^-6/h),MTTR/h\nBig,UPS,2.0,250000,4,8\nSmall,Schütz,1,,1,36",
        "id,count,failure rate,mttr\n,,[1/1e6 h],min\nUPS,2,4,480\nSchütz,,1000 FIT,1.5 d",
        'tag,qty,life,mttr\nUPS,2,"{exponential: {mean: 250000}}",8\nSchütz,,{exponential: {rate: 1 FPMH}},36',
        workbook(),
        workbook(cell("C2", " 250000 ")),
        workbook(cell("E3", 1.5, '0.0 "days"')),
        workbook(cell("E3", datetime.timedelta(hours=36), "[h]:mm")),
        workbook(cell("E3", "=6*6"), xml=lambda text: text.replace("<v />", "<v>36</v>").replace("<v/>", "<v>36</v>")),
        workbook(lambda sheet: sheet.parent.create_sheet("Cover", 0).append(["Hall 2"])),
        workbook(lambda sheet: sheet.merge_cells("A1:E1"), [["Hall 2"], [], *ROWS]),
    ],
    ids=lambda _: "",
)
def test_each_form_gives_the_clean_components(read, content):
    assert read(content).components == CLEAN.components


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.floats(1e-3, 1e9), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["{!r}", "{:.3f}", "{:,.0f}", "{:,.2f}", "{:.3E}"]),
)
def test_a_number_is_read_rightly_or_refused(tmp_path_factory, means, delimiter, mark, encoding, style):
    texts = [style.format(mean + 1) for mean in means]
    local = [text.translate(str.maketrans(".,", ",.")) if mark == "," else text for text in texts]
    csv.writer(saved := io.StringIO(), delimiter=delimiter).writerows([("Tag", "MTTF"), *enumerate(local)])
    (path := tmp_path_factory.getbasetemp() / "numbers.csv").write_bytes(saved.getvalue().encode(encoding))
    right = [float(text.replace(",", "")) for text in texts]
    stated = loads(f"parts: {{file: {path}, decimal: '{mark}'}}\ndiagram: 0")
    assert [life.scale for life in stated.lives] == right
    if (delimiter, mark) != (",", ","):  # where nothing tells 1.500 from a clean file's
        try:
            found = [life.scale for life in loads(f"parts: {path}\ndiagram: 0").lives]
        except ModelError as error:
            found = right if all("ambiguous" in problem.message for problem in error.problems) else None
        assert found == right


@pytest.mark.parametrize(
    ("content", "place", "words"),
    [
        (PLAIN.replace("250000", '"1,500"'), (2, 3), "row 2, column 'MTBF (h)': '1,500' is ambiguous"),
        (PLAIN.replace(",", ";").replace("250000", "250.000"), (2, 3), "ambiguous"),
        (PLAIN.replace("250000", "250,000"), (2, 6), "needs quotes"),
        (PLAIN.replace("250000", "TBD"), (2, 3), "must be a number"),
        (PLAIN.replace(",8", ",-"), (2, 5), "must be a number"),
        (PLAIN.replace("UPS,2", "UPS,0"), (2, 2), "at least 1"),
        (PLAIN.replace(",,8", ",5,8"), (2, 4), "do not agree"),
        (PLAIN.replace("250000", ""), (2, 1), "a component needs"),
        (PLAIN.replace("MTTR (h)", "MTTR (shifts)"), (1, 5), "'shifts' is not known"),
        (PLAIN.replace("FIT", "FIT (1/y)"), (1, 4), "is not known"),
        (PLAIN.replace("MTTR (h)", "Repair (h)"), (2, 5), "'mttr: 8 h'"),
        (PLAIN + "UPS,,5,,\n", (4, 1), "in row 2 too"),
        (PLAIN + ",,5,,\n", (4, 1), "no name"),
        (PLAIN.replace("Schütz", '"Schütz'), (3, 1), "never closed"),
        (PLAIN.replace("Tag", "Part"), (None, None), "found no header"),
        (PLAIN.splitlines()[0], (1, 1), "no parts"),
        (PLAIN + "," * 300 + "x", (4, 1), "at most"),
        (workbook(cell("E3", "=6*6")), (3, 5), "never saved"),
        (workbook(cell("E3", datetime.date(2024, 5, 1), "d-mmm")), (3, 5), "holds a date"),
        (workbook(cell("E3", "#DIV/0!")), (3, 5), "holds the error"),
        (workbook(cell("E3", 0.05, "0%")), (3, 5), "'5%' is a share"),
        (workbook(lambda sheet: sheet.parent.copy_worksheet(sheet)), (None, None), "choose with 'sheet'"),
        (workbook()[:900], (None, None), "damaged"),
        (b"\xd0\xcf\x11\xe0", (None, None), "old .xls"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_a_mistake_is_reported_at_its_cell(read, content, place, words):
    with pytest.raises(ModelError) as caught:
        read(content)
    found = [(each.file[-9:], each.line, each.column) for each in caught.value.problems if words in each.message]
    assert found[:1] == [("parts.csv", *place)]


@pytest.mark.parametrize(
    ("inserted", "words"),
    [
        (lambda: " " * 51 * 2**20, "unpacks to more"),
        (lambda: '<mergeCells><mergeCell ref="A9:XFD1048576"/></mergeCells>', "at most"),
    ],
)
def test_a_small_workbook_cannot_cost_much(read, inserted, words):
    with pytest.raises(ModelError, match=words):
        read(
            workbook(
                xml=lambda xml: xml.replace("</sheetData>", "</sheetData>" + inserted()) if "sheetD" in xml else xml
            )
        )


def test_merged_cells_percentages_and_a_chosen_sheet(read):
    def change(sheet):
        sheet.merge_cells("B2:B3")
        sheet["B2"].number_format = "0.0%"
        sheet.parent.copy_worksheet(sheet)["B2"] = 0.5

    content = workbook(change, [["id", "reliability"], [101, 0.993], [102]])
    system = read(content, "{file: parts.xlsx, sheet: sheet}", "diagram: {series: [101, 102]}\n")
    assert [life.probability for life in system.lives] == [0.007, 0.007]


def test_weibull_columns_need_each_other(read):
    head = "time_unit: d\ndiagram: A\n"
    worn = read("Tag,Beta,Eta (y),Location\nA,2,1,7", head=head)
    assert worn.lives == loads(head + "components: {A: {life: {weibull: {shape: 2, scale: 365}}}}").lives
    assert worn.warnings[0].endswith("not read: 'Location'")
    assert (
        "'Beta' and 'Qantity' (did you mean 'count'?)"
        in read("Tag,MTTF,Beta,Qantity\nA,5,0.1,3", head=head).warnings[0]
    )


def test_components_add_to_the_parts_and_set_changes_them(read):
    head = HEAD + "components: {Schütz: {mttr: 36}}\n"
    assert read(PLAIN.replace(",36", ","), head=head).components == CLEAN.components
    with pytest.raises(ModelError, match=r"from line 3 of \S+parts\.csv already"):
        read(PLAIN, head=head)
    changed = read(PLAIN, overrides={"components.UPS.mttr": "2 d", "time_unit": "d"})
    assert [part.repair.mean for part in changed.components] == [2, 2, 1.5]


def test_a_list_is_found_beside_its_model(read, tmp_path, monkeypatch, capsys):
    read("Tag,FIT\nUPS,5\nSchütz,7", head="time_unit: h\ndiagram: {series: [UPS, Schütz]}\n")
    with pytest.raises(SystemExit) as stop:
        main(["validate", str(tmp_path), "--format", "json"])
    assert (stop.value.code, len(capsys.readouterr().out.splitlines())) == (0, 1)
    exported = loads(reliamc.convert(tmp_path / "m.yaml").text)
    assert reliamc.exact(exported).estimate == pytest.approx(1e9 / 12)
    text = (tmp_path / "m.yaml").read_text(encoding="utf-8")
    with pytest.raises(ModelError, match="there is no file"):
        loads(text)
    monkeypatch.chdir(tmp_path)
    assert len(loads(text).components) == 2
