"""A profile by the name that a command or a collector's file gives it."""

import difflib
import importlib
import os
import runpy
import sys
from pathlib import Path

from ._gem.profile import Profile
from .errors import DataError

BUILT_IN = ("generic", "siplace")


def usual_for(url: str) -> str:
    return "siplace" if url.lower().startswith("sim://") else "generic"


def named(name: str, folder: Path, encoding: str | None) -> Profile:
    """A built-in name, MODULE:NAME, or the file of a module or a list. `folder` is where to look."""
    if name.lower() == "generic":
        return Profile()
    if name.lower() == "siplace":
        from .siplace import PROFILE

        return PROFILE
    path = name if folder == Path() else str(folder / name)
    if (is_file := os.path.isfile(path)) and not name.lower().endswith(".py"):
        return Profile.load(path, encoding=encoding)
    module, _, attribute = name.partition(":")
    if (place := str(folder.absolute())) not in sys.path:
        sys.path.append(place)
    try:
        if is_file:
            found = runpy.run_path(path).get("PROFILE")
        else:
            found = getattr(importlib.import_module(module), attribute) if attribute else None
    except (Exception, SystemExit) as error:  # the user's module may raise anything
        raise DataError(f"cannot load the profile {name!r} (MODULE:NAME): {error}") from None
    if not isinstance(found, Profile):
        cause = (
            "it has no PROFILE" if is_file else "give generic, siplace, MODULE:NAME, or a file that exists"
        )
        cause += f" in {folder}" * (not is_file and folder != Path())
        near = difflib.get_close_matches(name.lower(), BUILT_IN, 1)
        raise DataError(f"{name!r} is no profile: {cause}" + (f"; did you mean {near[0]!r}?" if near else ""))
    return found
