"""The command itself: from its sources to a file."""

import collections
import contextlib
import keyword
import os
import re
import sys
from pathlib import Path
from typing import Any

import attrs
import click
import trio

import gemhost

from ..._gem.name_table import NameTable
from ..._gem.profile import all_entries, from_lists, names_in
from ..._lists.collation import are_alike
from ..._lists.entries import CLASSES, Entry, id_of
from .. import common
from ..output import writing
from .module import MARK, module_for

_URL = re.compile(r"[a-zA-Z][\w+]+://")


@click.command("profile")
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="The module to write.  [default: standard output]")
@click.option(
    "--kind", metavar="WORD", help="What a table lists where nothing says: SVID, DVID, ECID, CEID or ALID."
)
@click.option(
    "--column",
    "columns",
    metavar="[SHEET:]HEADING=ROLE",
    multiple=True,
    help='What a column holds, as in "No=ALID" or "Alarms:3=text". Give it once for each column.',
)
@click.option("--online", is_flag=True, help="Take the equipment on-line first (S1F17).")
@click.option("--force", is_flag=True, help="Replace a file that this command did not write.")
@common.equipment_options
def profile(
    sources: tuple[str, ...],
    output: str | None,
    kind: str | None,
    columns: tuple[str, ...],
    online: bool,
    force: bool,
) -> None:
    """Write a module with a machine's names and types.

    A SOURCE is a vendor's list (CSV or other text, a workbook, SEDD XML, or the JSON of probe), or the
    machine's URL. The machine is only read. Where it and a list differ, its word is taken. Standard
    error shows which column of each table is taken for what.

    The machine is asked for its lists (S1F11, S1F21, S1F23, S2F29, S5F5), and each variable is read once
    for its format. An empty value shows none, and an array of one number looks like a plain number, so give
    the vendor's list too. Its units, ranges and descriptions are kept where the names agree. A number and
    name that the machine lists as both a variable and a constant become one constant, unless the two read
    differently. IDs in a format other than U4 go into id_formats.

    \b
    gemhost profile vendor.xlsx alarms.csv -o oven.py
    gemhost profile vendor.xlsx hsms://10.0.0.5:5000 -o oven.py
    """
    urls = [source for source in sources if _URL.match(source)]
    files = [source for source in sources if source not in urls]
    if len(urls) > 1:
        raise click.UsageError("a profile is of one machine: give one URL")
    roles = {key: role.strip() for key, _, role in (each.rpartition("=") for each in columns)}
    if "" in roles or (roles and not files):
        raise click.UsageError('--column takes a heading of a vendor\'s list and its role, as in "No=ALID"')
    target = None if output in (None, "-") else Path(output or "")
    if target is not None:
        _check_target(target, force)
    found = common.profile(urls[0] if urls else "")
    if files:
        found = _with_lists(found, from_lists(files, kind, common.encoding(), roles, common.note))
    if urls:
        found = trio.run(_learn, urls[0], found, online)
    if not found.entries:
        raise common.Failure(f"{urls[0]} lists no IDs: give the vendor's list as well", common.REFUSED)
    text = module_for(found).encode()
    if target is None:
        with writing():
            sys.stdout.buffer.write(text)
            sys.stdout.buffer.flush()
    else:
        _write(target, text)
        common.note(f"Wrote {target}: {_summary(found)}.")


def _with_lists(base: gemhost.Profile, listed: gemhost.Profile) -> gemhost.Profile:
    """The settings of --profile stay, and so do its IDs that the lists lack."""
    if base == gemhost.Profile():
        return listed
    by_id: dict[tuple[type, int | str], list[Entry]] = {}
    for entry in listed.entries:
        by_id.setdefault((type(entry), id_of(entry)), []).append(entry)
    kept, outdated = [], set()
    for entry in all_entries(base):
        same = [each for each in by_id.get((type(entry), id_of(entry)), ()) if not _are_apart(entry, each)]
        if not same:
            kept.append(entry)
        elif base.entries and not any(are_alike(entry.name, each.name) for each in same):
            outdated.add((type(entry), entry.name))
    software = listed if listed.model or listed.revision else base
    names: dict[str, Any] = {}
    for field, cls in CLASSES.items():
        theirs = NameTable(names_in(listed, field).pairs()).by_name
        names[field] = {
            name: each
            for name, each in names_in(base, field).given.items()
            if (cls, name) not in outdated and each in theirs.get(name.casefold(), [each])
        }
    return attrs.evolve(
        base, entries=[*kept, *listed.entries], model=software.model, revision=software.revision, **names
    )


def _are_apart(one: Entry, other: Entry) -> bool:
    """Some equipment numbers its classes of variables apart."""
    kinds = {getattr(each, "kind", None) for each in (one, other)}
    return None not in kinds and len(kinds) == 2 and not are_alike(one.name, other.name)


async def _learn(url: str, base: gemhost.Profile, online: bool) -> gemhost.Profile:
    unversioned = attrs.evolve(base, model="", revision="")  # other software is what this command is for
    if base.name == base.model:
        unversioned = attrs.evolve(unversioned, name=gemhost.Profile().name)
    async with common.connect(url, profile=unversioned, online=online, reconnect=False, clock=None) as host:
        try:
            return await host.learn_profile()
        except gemhost.AbortedError:
            cause = f"{host.url} is off-line, and so lists nothing; --online takes it on-line"
            raise common.Failure(cause, common.REFUSED) from None


def _check_target(target: Path, force: bool) -> None:
    """Before the machine is asked."""
    if not target.parent.is_dir() or target.is_dir():
        cause = "it is a folder" if target.is_dir() else "there is no such folder"
        raise common.Failure(f"cannot write {target}: {cause}", common.BAD_INPUT)
    with (
        contextlib.suppress(OSError),
        open(target, "rb") if target.is_file() else contextlib.nullcontext() as old,
    ):
        if old and not force and (start := old.read(1000)) and MARK.encode() not in start:
            cause = "this command did not write it; choose another name, or give --force"
            raise common.Failure(f"{target} stays as it is: {cause}", common.BAD_INPUT)
    stem = target.stem
    if target.suffix != ".py" or not stem.isidentifier() or keyword.iskeyword(stem):
        common.note(f"Python cannot import {target.name}: a module has a name such as oven.py.")
    elif stem in sys.stdlib_module_names or stem == "gemhost":
        common.note(f"{target.name} will hide the module {stem}; a name such as oven.py would not.")


def _write(target: Path, text: bytes) -> None:
    """All or nothing, so that a full disk leaves the last module whole."""
    if target.exists() and not target.is_file():  # a device or a pipe
        target.write_bytes(text)
        return
    real = target.resolve()
    scratch = real.with_name(f".{real.name}.{os.getpid()}")
    try:
        scratch.write_bytes(text)
        if real.exists():
            scratch.chmod(real.stat().st_mode)
        scratch.replace(real)
    except OSError as error:
        raise common.Failure(f"cannot write {target}: {error.strerror}", common.BAD_INPUT) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _summary(found: gemhost.Profile) -> str:
    entries = all_entries(found)
    counts = collections.Counter(map(type, entries))
    text = ", ".join(
        f"{counts[cls]:,} {field[:-1] if counts[cls] == 1 else field}" for field, cls in CLASSES.items()
    )
    untyped = sum(isinstance(entry, gemhost.VariableEntry) and entry.format is None for entry in entries)
    return text + (f". With no known format, and so the type Any: {untyped:,}" if untyped else "")
