"""The sheet of an experiment: a row for each movie, as CSV or xlsx."""

from w1flow.io.sheet.sheet_file import Sheet, SheetError, SheetRow, read_sheet, sheet_bytes

__all__ = ["Sheet", "SheetError", "SheetRow", "read_sheet", "sheet_bytes"]
