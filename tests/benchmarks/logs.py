"""`parse_log` at two sizes: `python -m tests.benchmarks logs`. Times are processor time."""

import logging
import time

from gemhost import secs2

from ..wire import hsms
from . import workload

BODY = workload.body(1)
EVENT = secs2.Message(6, 11, secs2.decode(BODY), True)
FRAME = hsms("S6F11 W", BODY)

FAB = """\
2026-01-05 08:00:00,100 DEBUG [7] - Größe: SxFy=S6F11, ticket=383
<Request><Name>Lot</Name><Value>12</Value></Request>
2026-01-05 08:00:00,100 INFO  [7] - SECS. Event: 'S6F11' W /* Name=Event Header=[02 00 00 00] */
  <L [3]
    <U4 [1] 1449 > /* DATAID */
    <U4 [1] 90003 > /* Name=CEID */
    <L [...]
      <L [2]
        <U4 [1] 217 > /* Name=RPTID */
        <L [2]
          <A [8] 'PCB00017' >
          <B [1] 0x01 >
        >
      >
    >
  >
.
"""

# An opening, and what is repeated after it.
USUAL = {
    "a fab's log": ("", FAB),
    "the wire log": ("", f"2026-01-05T08:00:00.100123+01:00 [a] sent device=0 system=0x0A0B0C0D\n{EVENT}\n"),
    "a hex dump": ("", "".join(FRAME[at : at + 16].hex(" ") + "\n" for at in range(0, len(FRAME), 16))),
}
HOSTILE = {
    "unclosed quotes": ("", "S6F11 W <A [900000] 'abc\n"),
    "unclosed lists": ("", "S6F11 W <L <L <L\n"),
    "unclosed comments": ("", "S6F11 W <L /* abc\n"),
    "one line of messages": ("", "sent S1F3 W <L <U4 1>> . "),
    "one line of damaged messages": ("", "sent S1F3 W <L <U4 x>> . "),
    "one line of unclosed lists": ("", "S6F11 W <L <L <L "),
    "one line of open comments": ("", "S1F3 W <A [4] 'a'/*'> /* "),
    "one line of large counts": ("", "S1F3 W <A [900000] 'é'> . "),
    "one line of names": ("", "S1F3 "),
    "one line of bytes": ("", "00 "),
    "one line of blanks": ("S1F3", " "),
    "one line of records": ("", "[a] sent device=0 "),
    "one body": ("S6F11 W <L\n", "<U1 1>\n"),
    "blank lines": ("S1F1 W\n", "\n"),
    "short lines": ("S1F1 W\n", "x\n"),
    "cut frames": ("", "00 00 ff ff 00 00 86 0b 00 00 00 00 00 01\n"),
}


def main():
    logging.disable(logging.WARNING)
    for name, (opening, unit) in (USUAL | HOSTILE).items():
        figures = []
        for megabytes in (4, 40) if name in USUAL else (0.5, 5):
            data = (opening + unit * int(megabytes * 1e6 / len(unit))).encode("cp1252")
            start = time.process_time()
            log = secs2.parse_log(data)
            seconds = time.process_time() - start
            figures.append(
                f"{megabytes:g} MB in {seconds:5.1f} s ({len(log):,} + {len(log.problems):,} problems)"
            )
            del log
        print(f"{name:30}", "; ".join(figures), flush=True)


if __name__ == "__main__":
    main()
