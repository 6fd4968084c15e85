import contextlib
import os
import random
import sqlite3
import sys
from pathlib import Path

import pytest
import trio

import gemhost
from gemhost import Journal, JournalError

from ..plant import Plant, numbers
from .kit import REPORT, collecting, connect, filled, fire, sql


def snapshot(folder):
    return {each.name: (each.read_bytes(), each.stat().st_mtime_ns) for each in folder.iterdir()}


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


def foreign(path, mode):
    path.unlink()
    sql(path, f"PRAGMA journal_mode = {mode}")
    sql(path, "CREATE TABLE orders (id)")


HARM = {
    "newer": (lambda path: sql(path, "PRAGMA user_version = 2"), "format version 2.*upgrade gemhost"),
    "foreign": (lambda path: foreign(path, "DELETE"), "database of another program"),
    "foreign with a WAL": (lambda path: foreign(path, "WAL"), "database of another program"),
    "text": (lambda path: path.write_text("barcode,side\n" * 100), "no SQLite database"),
    "one byte": (lambda path: path.write_text("\n"), "no SQLite database"),
    "cut short": (lambda path: os.truncate(path, path.stat().st_size // 2), "is damaged"),
    "without a table": (lambda path: sql(path, "DROP TABLE positions"), "is damaged: it lacks positions"),
    "a page wiped": (lambda path: overwrite(path, path.stat().st_size - 4096, bytes(4096)), "is damaged"),
}


@pytest.mark.parametrize("harm", HARM)
async def test_a_file_that_is_no_sound_journal_is_refused_and_left_as_it_is(path, harm):
    await filled(path, 200)
    os.remove(f"{path}-lock")
    HARM[harm][0](path)
    before, plant = snapshot(path.parent), Plant()
    async with plant.listening() as url:
        with pytest.raises(JournalError, match=HARM[harm][1]) as refusal:
            async with connect(url, path):
                pass
    with pytest.raises(JournalError, match=HARM[harm][1]):
        [*Journal(path).messages()]
    assert str(path) in str(refusal.value) and plant.connected_at == []
    assert snapshot(path.parent) == before


def test_damage_to_a_value_is_never_read_as_another_value(path):
    whole, chance, refusals = (
        (Path(__file__).parents[1] / "stored/journal-1.db").read_bytes(),
        random.Random(1),
        0,
    )
    path.write_bytes(whole)

    def read():
        return gemhost.to_jsonable([*Journal(path).events(report=REPORT)])

    expected = read()
    used = [at for at in range(4096, len(whole)) if whole[at]]
    for at in chance.sample(used, 300):
        overwrite(path, at, bytes([whole[at] ^ 1 << chance.randrange(8)]))
        try:
            assert all(event in expected for event in read()), at
        except JournalError:
            refusals += 1
        path.write_bytes(whole)
    assert refusals > 50


async def test_a_reader_notices_that_messages_are_missing(path):
    seqs = [event.seq for event in (await filled(path, 5)).events()]
    sql(path, "DELETE FROM messages WHERE seq = ?", seqs[2])
    with pytest.raises(JournalError, match="messages are missing"):
        [*Journal(path).events()]
    assert [event.seq for event in Journal(path).events(after=seqs[2])] == seqs[3:]


async def test_a_second_writing_process_is_refused_while_the_first_goes_on(path):
    code = f"import gemhost; gemhost.blocking.connect('sim://siplace', journal={str(path)!r})"
    async with collecting(path) as (plant, _, _):
        second = await trio.run_process([sys.executable, "-c", code], capture_stderr=True, check=False)
        assert f"JournalError: another process is writing the journal {path}" in second.stderr.decode()
        await fire(plant, 1)
    assert {each.machine for each in Journal(path).messages()} == {"line1"}


async def test_a_wrong_path_is_named(path):
    with pytest.raises(JournalError, match="there is no journal at"):
        Journal(path).events()
    assert not path.exists()
    for wrong, error, text in (
        (path.parent, JournalError, "is a folder"),
        (path / "deeper.db", JournalError, "there is no folder"),
        (":memory:", gemhost.DataError, "path of a file"),
        (True, gemhost.DataError, "path of a file"),
    ):
        with pytest.raises(error, match=text):
            async with collecting(wrong):
                pass


async def test_any_file_name_serves_and_so_does_an_empty_file(tmp_path):
    (path := tmp_path / ("línea 1#%20.db" if sys.platform == "win32" else "línea 1?#%20.db")).touch()
    assert numbers((await filled(path, 2)).events(report=REPORT)) == [1, 2]


@pytest.mark.skipif(sys.platform == "win32", reason="tests/test_windows.py does it with an ACL")
async def test_a_reader_without_the_right_to_write_leaves_no_files(path, monkeypatch):
    journal = await filled(path, 2)
    monkeypatch.setattr(os, "access", lambda *_: False)
    with contextlib.closing(journal.events(report=REPORT)) as reader:
        assert numbers([next(reader)]) == [1]
        assert sorted(os.listdir(path.parent)) == ["factory.db", "factory.db-lock"]
    with pytest.raises(JournalError, match="read-only"):
        journal.events(resume="export")


async def test_a_backup_of_a_running_journal_can_be_read_and_written(path):
    async with collecting(path) as (plant, _, _):
        await fire(plant, 2)
        sql(path, "VACUUM INTO ?", str(copy := path.with_name("copy.db")))
    assert numbers((await filled(copy, 1)).events(report=REPORT)) == [1, 2, 1]


async def test_the_wal_of_a_journal_that_was_moved_without_it_is_not_discarded(path):
    (wal := path.with_name("factory.db-wal")).write_bytes(b"records")
    with pytest.raises(JournalError, match="-wal holds the latest records"):
        async with collecting(path):
            pass
    assert (os.listdir(path.parent), wal.read_bytes()) == ([wal.name], b"records")


async def test_an_old_sqlite_is_refused(path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(gemhost.JournalError, match=r"needs SQLite 3\.24"):
        await filled(path, 1)
    assert not path.exists()


async def test_a_name_that_cannot_be_stored_is_refused_and_holds_nobody_up(path):
    name = b"T\xfcr".decode(errors="surrogateescape")  # as from a command line in another encoding
    async with collecting(path) as (plant, host, _):
        with pytest.raises(gemhost.DataError, match="not valid Unicode"):
            host.events(name, resume="other")
        with pytest.raises(gemhost.DataError, match="not valid Unicode"):
            Journal(path).events(machine=name, resume="other", follow=True)
        with pytest.raises(gemhost.DataError, match="not valid Unicode"):
            async with gemhost.connect(f"secs1://{path.parent}/{name}", journal=path, wait=False):
                pass
        assert await fire(plant, 1) == plant.acknowledged
