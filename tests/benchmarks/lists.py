"""`Profile.load` at two sizes: `python -m tests.benchmarks.lists`. Times are processor time."""

import csv
import gc
import json
import tempfile
import time
from pathlib import Path

import xlsxwriter

from gemhost import Profile
from gemhost._cli.profile.module import module_for

SIZES = 50_000, 500_000
HEADER = "SVID", "Name", "Format", "Units", "Description"


def rows(count):
    return (
        (vid, f"Zone{vid}Temp", "F4", "degC", f"Air temperature in zone {vid}") for vid in range(1, count + 1)
    )


def as_csv(path, count):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([HEADER, *rows(count)])


def as_workbook(path, count):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER, *rows(count)]):
            sheet.write_row(number, 0, row)


def as_sedd(path, count):
    tags = "SVID", "SVNAME", "Format", "UNITS", "Description"
    entries = (
        "".join(f"<{tag}>{cell}</{tag}>" for tag, cell in zip(tags, row, strict=True)) for row in rows(count)
    )
    body = "".join(f"<StatusVariable>{entry}</StatusVariable>\n" for entry in entries)
    path.write_text(f"<DataDictionary><StatusVariables>\n{body}</StatusVariables></DataDictionary>")


def as_json(path, count):
    variables = [
        {"vid": vid, "name": name, "units": units, "kind": "SV"} for vid, name, _, units, _ in rows(count)
    ]
    path.write_text(json.dumps({"catalog": {"variables": variables}}, indent=2))


def timed(work, *arguments):
    """The best of three."""
    times = []
    for _ in range(3):
        result = None
        gc.collect()
        began = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - began)
    return min(times), result


def show(title, times):
    print(f"{title:20} {times[0]:5.2f} s {times[1]:6.1f} s {times[1] / times[0]:5.1f} times", flush=True)


def main():
    forms = {"CSV": as_csv, "Workbook": as_workbook, "SEDD": as_sedd, "JSON of probe": as_json}
    with tempfile.TemporaryDirectory() as folder:
        path, written = Path(folder, "list"), []
        for title, save in forms.items():
            times = []
            for count in SIZES:
                save(path, count)
                seconds, profile = timed(Profile.load, path)
                assert len(profile.variables) == count
                times.append(seconds)
                written += [timed(module_for, profile)[0]] if title == "CSV" else []
                del profile
            show(title, times)
        show("Writing the module", written)


if __name__ == "__main__":
    main()
