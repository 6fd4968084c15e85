"""Coverage-guided fuzzing: `pip install atheris`, then `python -m tests.fuzz TARGET SECONDS`."""

import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gemhost"]):
    from .targets import TARGETS

target = {each.__name__: each for each in TARGETS}[sys.argv[1]]
corpus = Path(tempfile.mkdtemp(prefix="gemhost-fuzz-"))
for number, seed in enumerate(TARGETS[target]):
    (corpus / str(number)).write_bytes(seed)
options = [f"-max_total_time={sys.argv[2]}", "-max_len=2000", "-timeout=5", f"-artifact_prefix={corpus}/"]
atheris.Setup([sys.argv[0], str(corpus), *options], target)
atheris.Fuzz()
