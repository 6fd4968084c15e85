"""`--wire` and `--wire-file`: the library's wire log, bare, on standard error or in a file."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable, Iterator


class _File(logging.FileHandler):
    """A full disk ends the log with one complaint. The command, which may be a collector, goes on."""

    def __init__(self, path: str, complain: Callable[[str], None]) -> None:
        super().__init__(path, encoding="utf-8", errors="backslashreplace")
        self._path, self._complain = path, complain

    def handleError(self, record: logging.LogRecord) -> None:
        error = sys.exception()
        self.setLevel(logging.CRITICAL)
        reason = error.strerror if isinstance(error, OSError) else error
        self._complain(f"gemhost: the wire log ends here, since {self._path} cannot be written: {reason}")

    def close(self) -> None:
        with contextlib.suppress(OSError):  # the same bytes again, of which there has been a complaint
            super().close()


def _ends_inside_a_line(path: str) -> bool:
    if not os.path.isfile(path) or not os.path.getsize(path):
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() != b"\n"
    return False


@contextlib.contextmanager
def logged(to_stderr: bool, path: str | None, complain: Callable[[str], None]) -> Iterator[None]:
    """Raises `OSError` if the file cannot be opened."""
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)] if to_stderr else []
    if path is not None:
        handlers.append(file := _File(path, complain))
        if file.stream and _ends_inside_a_line(path):  # the last run was killed as it wrote
            file.stream.write("\n")
    logger = logging.getLogger("gemhost.wire")
    level = logger.level
    for handler in handlers:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.setLevel(level)
        for handler in handlers:
            logger.removeHandler(handler)
            handler.close()
