"""What it takes to route a large message, without decoding it."""

from ..._gem import shapes
from ..._gem.profile import Id
from ..._gem.shapes import ANNOTATED
from ..._gem.wire_ids import IdFormat, IdFormats
from ..._link.frame import Frame
from ...errors import DataError
from ...secs2._sliced import Sliced, header, sliced_check, sliced_skip
from ...secs2._text import TextCodec
from ...secs2._values import decode_values
from ..session.slices import LARGE, ROWS

_LONGEST_ID = 1024  # bytes
_LIST = 0


def _id_at(data: bytes, at: int, form: IdFormat, codec: TextCodec) -> tuple[Id, int]:
    """Also gives where the next item starts."""
    code, size, start = header(data, at)
    if code == _LIST or size > _LONGEST_ID:
        raise DataError(f"expected a {form.kind}, found a list or a long item")
    return form.read(decode_values(data[at : start + size], codec)), start + size


def _list_at(data: bytes, at: int, counts: range, wanted: str) -> tuple[int, int]:
    code, count, start = header(data, at)
    if code != _LIST or count not in counts:
        raise DataError(f"expected {wanted}")
    return count, start


def trid_of(frame: Frame, ids: IdFormats, codec: TextCodec) -> Sliced[Id]:
    yield from sliced_check(frame.body)
    return _id_at(frame.body, _list_at(frame.body, 0, range(4, 5), "a list of 4")[1], ids.trid, codec)[0]


def outline(frame: Frame, ids: IdFormats, codec: TextCodec, reports: shapes.Reports) -> Sliced[Id]:
    """Gives the CEID of a checked body, and puts its first RPTIDs into `reports` as it finds them."""
    data, many = frame.body, range(1 << 24)
    count, at = _list_at(data, 0, range(3, 5), "DATAID, CEID and a list of reports")
    for _ in range(count - 2):
        at = yield from sliced_skip(data, at)
    ceid, at = _id_at(data, at, ids.ceid, codec)
    count, at = _list_at(data, at, many, "a list of reports")
    is_plain = frame.function not in ANNOTATED
    for number in range(1, count + 1):
        size, at = _list_at(data, at, range(2, 3) if is_plain else many[1:], "an RPTID and its values")
        rptid, at = _id_at(data, at, ids.rptid, codec)
        if number <= ROWS:
            reports[rptid] = []
        if is_plain:
            _list_at(data, at, many, "a list of values")
        for place in range(size - 1 if number < count else 0):
            before, at = at, (yield from sliced_skip(data, at))
            if before // LARGE != at // LARGE or not (number + place) % ROWS:
                yield
    return ceid
