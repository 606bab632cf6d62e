"""From the bytes of a CSV file or a workbook to its table."""

from reliamc.formats.decoding import MAX_BYTES, TOO_MANY_BYTES
from reliamc.formats.problems import Problems
from reliamc.formats.tables.cells import MAX_ROWS_ABOVE, DataTable, IsHeader
from reliamc.formats.tables.delimited import read_delimited

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_table(
    content: bytes, is_header: IsHeader, wanted: str, problems: Problems, sheet: str | None = None
) -> DataTable:
    """Return the table, whatever the file's suffix says. `wanted` says what a header must have, for an error.

    Mistakes in single rows go to `problems`, and the rest is still returned.
    """
    if len(content) > MAX_BYTES:
        problems.stop(None, TOO_MANY_BYTES)
    if content.startswith(_OLD_OFFICE):
        problems.stop(None, "this is an old .xls workbook, or one with a password; save it as .xlsx or as CSV")
    if content.startswith(_ZIP):
        from reliamc.formats.tables.workbook import read_workbook

        table = read_workbook(content, is_header, sheet, problems)
    elif sheet is not None:
        problems.stop(None, "'sheet' is for a workbook, and this is a text file")
    else:
        table = read_delimited(content, is_header, problems)
    if table is None:
        problems.stop(None, f"found no header in the first {MAX_ROWS_ABOVE} rows; it needs {wanted}")
    return table
