"""`python -m gemhost`."""

from ._cli import main

main(prog_name="gemhost")
