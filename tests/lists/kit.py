import openpyxl
import pytest

from gemhost import DataError, Profile, VariableEntry

CLEAN = """\
SVID,Name,Format,Units,Description
101,Zone1Temp,F4,°C,Air temperature in zone 1
102,Index arm / speed,U2,mm/s,"Set by the recipe, not measured"
2004,LotID,A,,The lot in work
"""
ENTRIES = (
    VariableEntry(101, "Zone1Temp", "SV", "F4", units="°C", description="Air temperature in zone 1"),
    VariableEntry(
        102, "Index arm / speed", "SV", "U2", units="mm/s", description="Set by the recipe, not measured"
    ),
    VariableEntry(2004, "LotID", "SV", "A", description="The lot in work"),
)


def save_workbook(path, sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


class Folder:
    """A file's content is text, bytes, or sheets by name."""

    def __init__(self, path, caplog):
        self.path, self._caplog = path, caplog

    def write(self, name, content):
        if isinstance(content, dict):
            return save_workbook(self.path / name, content)
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path / name

    def load(self, content, name="list.csv", **options):
        return Profile.load(self.write(name, content), **options)

    def error(self, content, name="list.csv", **options):
        with pytest.raises(DataError) as caught:
            self.load(content, name, **options)
        return str(caught.value).replace(f"{self.path}/", "")

    @property
    def warnings(self):
        return "\n".join(self._caplog.messages).replace(f"{self.path}/", "")
