"""The type of what `to_frame` gives, for annotations. It needs the extra `notebook`."""

from ._support import import_extra

import_extra("pandas", "notebook")

from ._frames.frame import DataFrame  # noqa: E402

__all__ = ["DataFrame"]
