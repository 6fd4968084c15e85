"""One process writes a journal, whatever becomes of its lock file, and only that one makes checkpoints."""

import contextlib
import os
import queue
import sys
import threading

import pytest
import trio

import gemhost
from gemhost._journal import database, writer
from gemhost._link.frame import Frame

from ..plant import numbers
from .kit import MOVES_AN_OPEN_FILE, REPORT, collecting, filled, fire, sql, until


@MOVES_AN_OPEN_FILE
async def test_a_second_process_is_refused_though_the_lock_file_was_deleted(path):
    code = f"import gemhost; gemhost.blocking.connect('sim://siplace', journal={str(path)!r})"
    async with collecting(path) as (plant, _, _):
        os.remove(lock := f"{path}-lock")
        await until(lambda: os.path.exists(lock))
        second = await trio.run_process([sys.executable, "-c", code], capture_stderr=True, check=False)
        assert b"another process is writing the journal" in second.stderr
        await fire(plant, 2)
    assert numbers(gemhost.Journal(path).events(report=REPORT)) == [1, 2]


def commit(out, body, count=1):
    """Add a row, and give the writer's failure after its try."""
    failures = queue.Queue()
    out.add(1, 0, 0, 0, Frame(0, 1, 1, False, 0, body), 0, count, lambda: failures.put(out.failure), True)
    return failures.get(timeout=30)


@contextlib.contextmanager
def writing(path):
    out, done = writer.Writer(path), threading.Event()
    try:
        yield out
    finally:
        out.release(done.set)
        assert done.wait(30)


@MOVES_AN_OPEN_FILE
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("has_left", [False, True])
def test_a_writer_that_stood_still_replaces_no_row_of_the_one_that_took_over(path, count, has_left):
    with writing(path) as first, contextlib.ExitStack() as stack:
        assert commit(first, b"first") is None
        is_still, may_go_on = threading.Event(), threading.Event()
        first.flush(lambda: (is_still.set(), may_go_on.wait(30)))
        assert is_still.wait(30)
        os.remove(f"{path}-lock")
        assert commit(stack.enter_context(writing(path)), b"second", count) is None
        if has_left:
            stack.close()
        may_go_on.set()
        assert "another process" in commit(first, b"late")
    assert sql(path, "SELECT body FROM messages") == [(b"first",), (b"second",)]


def test_a_commit_that_reported_an_error_and_reached_the_disk_is_not_taken_for_another_writer(
    path, monkeypatch
):
    real, errors = writer.Writer._commit, [OSError("sync failed")]

    def doubtful(*arguments):
        real(*arguments)
        if errors:
            raise errors.pop()

    monkeypatch.setattr(writer.Writer, "_commit", doubtful)
    monkeypatch.setattr(writer, "_RETRY", 0)
    with writing(path) as out:
        commit(out, b"a")
        assert (errors, commit(out, b"b")) == ([], None)
    assert sql(path, "SELECT seq, body FROM messages") == [(1, b"a"), (2, b"b")]


def test_a_reader_that_writes_makes_no_checkpoint(path):
    with writing(path), contextlib.closing(database.Access(path)) as access:
        size = path.stat().st_size
        with access.writing() as db:  # By default, SQLite makes a checkpoint after 1,000 pages.
            db.execute("INSERT INTO names VALUES ('large', zeroblob(1100 * 4096))")
        assert path.stat().st_size == size


async def test_trimming_without_a_writer_empties_the_wal_as_it_goes(path, monkeypatch):
    await filled(path, 4500)
    sizes, step = [], writer.Retention.step

    def watched(self, db):
        sizes.append(os.path.getsize(f"{path}-wal"))
        return step(self, db)

    monkeypatch.setattr(writer.Retention, "step", watched)
    assert gemhost.Journal(path, keep=1e-6).trim() > 4500
    assert len(sizes) > 3 and not any(sizes)


def test_rows_that_another_writer_has_added_and_deleted_again_stop_this_one(path):
    with writing(path) as out:
        sql(path, "UPDATE journal SET trimmed_to = 50")
        assert "another process" in commit(out, b"a") and out.stored == 0
