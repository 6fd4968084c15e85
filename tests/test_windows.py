"""What differs on Windows. `.ci/wine` runs these tests."""

import contextlib
import ctypes
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gemhost

from .cli.test_commands import start, wait_for
from .journal.kit import REPORT, filled
from .kit import MADE, NOTHING, ask_to_stop, setup_of
from .plant import numbers

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
COMMAND = [sys.executable, "-m", "gemhost"]


@pytest.mark.parametrize("form", [r"\\?\{drive}:{rest}", r"\\127.0.0.1\{drive}${rest}"])
async def test_a_journal_is_read_by_an_extended_or_a_network_path(tmp_path, form):
    await filled(path := tmp_path / "backup 1.db", 2)
    drive, rest = os.path.splitdrive(path)
    if not os.path.exists(other := form.format(drive=drive[0].lower(), rest=rest)):
        pytest.skip("the drive is not shared")
    assert numbers(gemhost.Journal(other).events(report=REPORT)) == [1, 2]


@contextlib.contextmanager
def only_readable(path):
    """Deny the owner the writing of a file's data, or the adding of files to a folder, by its ACL."""

    def set_acl(text):
        descriptor, api = ctypes.c_void_p(), ctypes.windll.advapi32
        assert api.ConvertStringSecurityDescriptorToSecurityDescriptorW(
            text, 1, ctypes.byref(descriptor), None
        )
        assert api.SetFileSecurityW(str(path), 4, descriptor)

    me = os.environ.get("GEMHOST_TEST_SID", "OW")  # OW stands for the owner, but not under Wine.
    set_acl(f"D:(D;;0x6;;;{me})(A;;FA;;;WD)")
    try:
        assert os.access(path, os.W_OK)
        yield
    finally:
        set_acl("D:(A;;FA;;;WD)")


@pytest.mark.parametrize("what", ["file", "folder"])
async def test_a_user_whose_acl_allows_only_reading_reads_and_leaves_no_files(tmp_path, what):
    journal = await filled(path := tmp_path / "factory.db", 2)
    with only_readable(path if what == "file" else tmp_path):
        with contextlib.closing(journal.events(report=REPORT)) as reader:
            assert numbers([next(reader)]) == [1]
            assert sorted(os.listdir(tmp_path)) == ["factory.db", "factory.db-lock"]
        with pytest.raises(gemhost.JournalError, match="read-only"):
            journal.events(resume="export")


def test_sml_is_sent_as_it_was_typed(running):
    text = "100%% $$ $OS %OS% *"
    subprocess.run([*COMMAND, "send", running.url, f'S10F9 W <A "{text}">'], check=True, capture_output=True)
    assert running.equipment.screen == [text]


def test_wildcards_still_stand_for_files(tmp_path):
    for name in "SVID", "CEID":
        Path(tmp_path, f"{name}.csv").write_text(f"{name},Name\n1,First{name}\n")
    done = subprocess.run([*COMMAND, "profile", "*.csv"], cwd=tmp_path, capture_output=True, text=True)
    assert "FirstSVID" in done.stdout and "FirstCEID" in done.stdout


def test_ctrl_break_lets_watch_clean_up(running):
    with start("watch", running.url, "-e", "Made") as process:
        wait_for(lambda: running.equipment.trigger(MADE), running)
        assert process.stdout.readline()
        ask_to_stop(process)
        assert process.wait() == 0
    assert setup_of(running.equipment) == NOTHING
