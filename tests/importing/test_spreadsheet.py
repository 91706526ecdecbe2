import csv
import io
import zipfile

import openpyxl
import pytest

from trunkline.base.names import InvalidInputError
from trunkline.importing import spreadsheet


def test_the_sample(imported, sample):
    result = imported(spreadsheet, sample("staff.csv"))
    assert result.numbers == {
        "201": ("Lee, Ann", "change-me-201"),
        "0202": ("Zoë Müller", "007"),
        "+442079460000": ("Main line", ""),
    }
    assert list(result.agents) == ["ann", "no"]
    wanted = {"queues": ["sales", "support"], "tiers": {"sales": 2}, "skills": {"spanish": 4}}
    assert result.agents["ann"].items() >= wanted.items()
    assert {k: v["number"] for k, v in result.queues.items()} == {
        "support": "7000",
        "sales": "7001",
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_however_it_is_saved_the_result_is_the_same(imported, sample, encoding, separator):
    clean = imported(spreadsheet, sample("staff.csv")).text
    header, *rows = csv.reader(io.StringIO(sample("staff.csv")))
    rows[1][0] = '="0202"'
    header = [f" {each.upper().replace(' ', '_')} " for each in header]
    for first in ([], [["Phone"], []], [["Staff, by phone; 2026", "", ""]]):
        text = io.StringIO()
        padded = [["", *row, ""] for row in (header, rows[0], [""] * 6, *rows[1:])]
        csv.writer(text, delimiter=separator).writerows([*first, *padded, []])
        for lead in ("", f"sep={separator}\r\n"):
            result = imported(spreadsheet, (lead + text.getvalue()).encode(encoding))
            assert result.text == clean
            assert ("Windows-1252" in result.notices) == (encoding == "cp1252")


def test_every_mangled_number_is_refused_by_its_row(imported):
    cells = ["4.42E+11", "4,42E+11", "201.0", "-7922", "2026-01-02", "4420794600001230", "#NAME?"]
    with pytest.raises(InvalidInputError) as caught:
        imported(spreadsheet, "number;name\n200;a\n" + "".join(f"{each};b\n" for each in cells))
    for row, (cell, line) in enumerate(zip(cells, str(caught.value).splitlines(), strict=True), 3):
        assert f"in:{row}: the number '{cell}'" in line


def test_rows_of_one_number_add_up_and_other_columns_are_named(imported):
    result = imported(
        spreadsheet, "ext,name,queue,tier,desk\n1,Al B,a,,x\n1,Al B,B,3,x\n2,Al B,b,,y\n"
    )
    assert [(k, v["queues"], v["tiers"]) for k, v in result.agents.items()] == [
        ("Al-B", ["B", "a"], {"B": 3}),
        ("Al-B-2", ["B"], {}),
    ]
    assert "in:1: the column 'desk' has no equivalent" in result.notices


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("201,Ann\n", "no header row has a column named one of: number"),
        ("number,name\n1,a\n1,b\n", "in:3: 1 has another name at .*in:2"),
        ("number,name\n1,Lee, Ann\n", "in:2: a cell has no heading"),
        ('number,name\n1,"Ann\n2,Bob\n', "in:2: the quotes of this row are wrong"),
        ("phone,ext\n1,2\n", "in:1: the column 'ext' is a second one"),
        ("number,queues\n1,a:b\n", "in:2: the queue 'a:b'"),
        ("number,name\n,Ann\n", "in:2: the number is missing"),
        ("number\n", "there is no row below the header"),
        (b"PK\x03\x04", "this is damaged"),
        (b"\xd0\xcf\x11\xe0", "an old or a locked workbook"),
    ],
)
def test_an_error_names_its_place(imported, text, error):
    with pytest.raises(InvalidInputError, match=error):
        imported(spreadsheet, text)


@pytest.mark.parametrize(
    ("header", "row", "password", "notice"),
    [
        ("extension,password,secret", "1,1357,sip", "sip", "a voicemail or login password"),
        ("extension,devinfo_secret,action", "1,sip,add", "sip", ""),
        ("ext,fname,lname,password,phone_password", "1,A,B,1357,sip", "sip", "voicemail or login"),
        ("ext,fname,lname,password", "1,A,B,1357", "", "the column for SIP is 'sip password'"),
        ("ext,password", "1,sip", "sip", "in:2: the column 'password' is taken as the SIP"),
    ],
)
def test_a_password_is_never_guessed_at_silently(imported, header, row, password, notice):
    result = imported(spreadsheet, f"{header}\n{row}\n")
    assert result.numbers == {"1": ("A B" * ("fname" in header), password)}
    assert notice in result.notices and bool(notice) == bool(result.notices)


def test_a_workbook_gives_what_its_text_would(imported, sample):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Staff")
    for row in [["Staff in 2026"], [], *csv.reader(io.StringIO(sample("staff.csv")))]:
        sheet.append(row)
    sheet["A4"], sheet["A5"], sheet["A5"].number_format = 201.0, 202, "0000"
    book.save(saved)
    assert (
        imported(spreadsheet, saved.getvalue()).text
        == imported(spreadsheet, sample("staff.csv")).text
    )


def test_a_workbook_that_unpacks_to_too_much_is_refused_unread(imported):
    with zipfile.ZipFile(
        saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(129 * 2**20))
    with pytest.raises(InvalidInputError, match="unpacks to over 128 MiB"):
        imported(spreadsheet, saved.getvalue())
