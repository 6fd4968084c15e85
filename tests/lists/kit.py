import os

import openpyxl
import pytest

from gemhost import AlarmEntry, DataError, EventEntry, Profile, VariableEntry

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

# Each has a file's name, its content, and what the line in its error should read from it.
DOUBTFUL = {
    "a code that may be a category": (
        "my list.csv",
        "No,Alarm Code,Text\n501,2,Hood open\n502,6,Fan stopped\n",
        [AlarmEntry(501, "Hood open", category=2), AlarmEntry(502, "Fan stopped", category=6)],
    ),
    "no header": ("ceid.csv", "1,51,In\n2,52,Out\n", [EventEntry(51, "In"), EventEntry(52, "Out")]),
    "headings that a shell would change": (
        "ceid.csv",
        'No.,"$Nr ""%A%""",Name\n1,51,In\n2,52,Out\n',
        [EventEntry(51, "In"), EventEntry(52, "Out")],
    ),
    "IDs and names at once": (
        "svid.csv",
        "No.,Kennung,Gruppe,Kurzform,Format\n1,11,Oven,BeltSpeed,U2\n",
        [VariableEntry(11, "BeltSpeed", "SV", "U2")],
    ),
    "no heading for the IDs": ("x.csv", "Lfd,ALCD,ALTX\n501,2,Jam\n", [AlarmEntry(501, "Jam", category=2)]),
    "no word on what it lists": ("x.csv", "11,Heat\n", [VariableEntry(11, "Heat", "SV")]),
    "a title against the file's name": ("svid.csv", "Alarms\n7,Jam\n", [AlarmEntry(7, "Jam")]),
    "a group line": (
        "x.csv",
        "Tag,Access,Address\nAlarms\nJam,R,40\nHot,R,41\n",
        [AlarmEntry(40, "Jam"), AlarmEntry(41, "Hot")],
    ),
    "two tables in a text": (
        "x.csv",
        "Events\n1,51,In\n2,52,Out\nAlarms\n701,1,Jam\n702,2,Hot\n",
        [
            EventEntry(51, "In"),
            EventEntry(52, "Out"),
            AlarmEntry(701, "Jam", category=1),
            AlarmEntry(702, "Hot", category=2),
        ],
    ),
    "two sheets": (
        "v.xlsx",
        {"Events 100%": [[1, 51, "In"]], "SVID": [[11, 1, "Heat"]], "Alarms": [[7, "Jam"]]},
        [VariableEntry(11, "Heat", "SV"), EventEntry(51, "In"), AlarmEntry(7, "Jam")],
    ),
}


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
        return str(caught.value).replace(f"{self.path}{os.sep}", "")

    @property
    def warnings(self):
        return "\n".join(self._caplog.messages).replace(f"{self.path}{os.sep}", "")
