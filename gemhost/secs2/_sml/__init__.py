"""Reading SML. `parser` reads messages and libraries, and `items` what it shares with the reader of logs."""

from .parser import parse_item, parse_sml

__all__ = ["parse_item", "parse_sml"]  # a pickle may name them by this module
