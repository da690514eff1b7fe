"""Workbooks as grids of values, with what a reader of values alone would miss: merged, hidden and faulty cells."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from lyssafit.support.errors import InputError, SourceLocation

MOST_MEGABYTES = 1000
MOST_CELLS = 50_000_000
UNCALCULATED = "=..."
EPOCH_1900, EPOCH_1904 = "1899-12-30", "1904-01-01"


@dataclass
class Sheet:
    """Rows and columns count from 0. A `merged` range is its first row, its last row and its first column."""

    rows: list[list[Any]] = field(default_factory=list)
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)

    def put(self, row: int, column: int, value: Any) -> None:
        self.rows += [[] for _ in range(row + 1 - len(self.rows))]
        self.rows[row] += [""] * (column + 1 - len(self.rows[row]))
        self.rows[row][column] = value

    def fill_merged(self) -> frozenset[tuple[int, int]]:
        """Repeat each merged value down its rows, but not into a row that holds nothing else. Gives those cells."""
        filled = {
            (row, column): self.rows[first][column]
            for first, last, column in self.merged
            if first < len(self.rows) and self.rows[first][column : column + 1] not in ([], [""])
            for row in range(first + 1, min(last + 1, len(self.rows)))
            if any(value != "" for value in self.rows[row])
        }
        for (row, column), value in filled.items():
            self.put(row, column, value)
        return frozenset(filled)


@dataclass(frozen=True)
class Workbook:
    """`shown` says of each sheet whether it is visible. `epoch` is day 0. Unless `marked`, only values can be read."""

    shown: dict[str, bool]
    epoch: str
    load: Callable[[str], Sheet]
    marked: bool = True


@contextmanager
def readable(place: SourceLocation) -> Iterator[None]:
    """The libraries raise errors of many kinds for a damaged file, and Rust's panic is not even an Exception."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:
        message = "is not a workbook that can be read. It may be cut short, or have a password. Save it again as xlsx."
        raise InputError(message, place) from None


def open_workbook(content: bytes, place: SourceLocation) -> Workbook:
    if not content.startswith(b"PK"):
        return _xls(content)
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_size(archive, place)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    shown = {sheet.name: sheet.visible == SheetVisibleEnum.Visible for sheet in sheets}
    marks = _xlsx_marks if "xl/workbook.xml" in archive.namelist() else _ods_marks
    marked = not {"xl/workbook.xml", "content.xml"}.isdisjoint(archive.namelist())

    def load(name: str) -> Sheet:
        sheet = Sheet(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        if marked:
            marks(archive, name, sheet)
        return sheet

    settings = archive.read("xl/workbook.xml" if marks is _xlsx_marks else "content.xml") if marked else b""
    late = re.search(rb"""date1904=["'](1|true)|null-date[^>]*date-value=["']1904""", settings)
    return Workbook(shown, EPOCH_1904 if late else EPOCH_1900, load, marked)


def _check_size(archive: zipfile.ZipFile, place: SourceLocation) -> None:
    """A sheet is loaded as one rectangle, so a stray cell far away can ask for any amount of memory."""
    if sum(entry.file_size for entry in archive.infolist()) > MOST_MEGABYTES * 2**20:
        raise InputError(f"unpacks to more than the limit of {MOST_MEGABYTES} MB. Save the sheet as CSV.", place)
    for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
        sheet = archive.read(name)
        letters = {match[1] for match in re.finditer(rb'c r="([A-Z]{1,3})\d', sheet)}
        width = max((_position(f"{letter.decode()}1")[1] + 1 for letter in letters), default=0)
        height = max((int(match[1]) for match in re.finditer(rb'row r="(\d{1,9})"', sheet)), default=0)
        if width * height > MOST_CELLS:
            raise InputError(
                f"has a sheet that spans more than {MOST_CELLS:,} cells. Delete its unused rows and columns.", place
            )


def _position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**index for index, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def _local(element: Any) -> tuple[str, dict[str, str]]:
    """The tag and the attributes without their namespaces, which differ between writers."""
    return element.tag.rpartition("}")[2], {key.rpartition("}")[2]: value for key, value in element.items()}


def _xlsx_marks(archive: zipfile.ZipFile, name: str, sheet: Sheet) -> None:
    def listed(part: str) -> list[dict[str, str]]:
        return [_local(element)[1] for element in ElementTree.fromstring(archive.read(part)).iter()]

    link = next(
        element["id"] for element in listed("xl/workbook.xml") if element.get("name") == name and "sheetId" in element
    )
    target = next(element["Target"] for element in listed("xl/_rels/workbook.xml.rels") if element.get("Id") == link)
    text, row = archive.read(posixpath.join("xl", target).lstrip("/")), -1
    if not re.search(rb"""hidden=["'][1t]|t=["']e["']|[<:]f[ >/]|mergeCell""", text):
        return
    for _, element in ElementTree.iterparse(io.BytesIO(text)):
        if element.tag.endswith("}mergeCell"):
            corners = [_position(corner) for corner in element.attrib["ref"].split(":")]
            sheet.merged.append((corners[0][0], corners[-1][0], corners[0][1]))
        elif element.tag.endswith("}row"):
            row, column = int(element.get("r", row + 2)) - 1, -1
            if element.get("hidden") in ("1", "true"):
                sheet.hidden.add(row)
            for cell in element:
                column = _position(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                value = cell.findtext("{*}v")
                if cell.get("t") == "e":
                    sheet.put(row, column, value or "#VALUE!")
                elif not value and cell.find("{*}f") is not None and (value is None or cell.get("t") != "str"):
                    sheet.put(row, column, UNCALCULATED)
            element.clear()


def _ods_marks(archive: zipfile.ZipFile, name: str, sheet: Sheet) -> None:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    row = 0
    for element in next(table for table in tables if _local(table)[1].get("name") == name).iterfind(".//{*}table-row"):
        own, column = _local(element)[1], 0
        height = int(own.get("number-rows-repeated", 1))
        if own.get("visibility") in ("collapse", "filter"):
            sheet.hidden.update(range(row, min(row + height, len(sheet.rows))))
        for cell in element:
            own, text = _local(cell)[1], "".join(cell.itertext())
            if (span := int(own.get("number-rows-spanned", 1))) > 1:
                sheet.merged.append((row, row + span - 1, column))
            faulty = "error" in cell.attrib.values() or ("formula" in own and re.match("#|Err:", text))
            if row * column < MOST_CELLS and (
                faulty or ("formula" in own and not len(cell) and "value-type" not in own)
            ):
                sheet.put(row, column, text or UNCALCULATED)
            column += int(own.get("number-columns-repeated", 1))
        row += height


def _xls(content: bytes) -> Workbook:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 < cell.value < 2_000_000:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def load(name: str) -> Sheet:
        sheet = book.sheet_by_name(name)
        return Sheet(
            [list(map(value, row)) for row in sheet.get_rows()],
            {row for row, facts in sheet.rowinfo_map.items() if facts.hidden},
            [(first, end - 1, column) for first, end, column, _ in sheet.merged_cells],
        )

    shown = {sheet.name: not sheet.visibility for sheet in book.sheets()}
    return Workbook(shown, EPOCH_1904 if book.datemode else EPOCH_1900, load)
