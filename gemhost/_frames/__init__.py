"""Records as a pandas DataFrame, and that frame as a file."""

from .build import to_frame

__all__ = ["to_frame"]
