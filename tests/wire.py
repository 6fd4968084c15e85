"""Message bytes spelled from the format table of SEMI E5, without gemhost's encoder."""

import struct


def _item(code, size, data):
    width = 1 if size < 0x100 else 2 if size < 0x10000 else 3
    return bytes([code << 2 | width]) + size.to_bytes(width) + data


def _numbers(code, letter):
    def item(*values):
        data = struct.pack(f">{len(values)}{letter}", *values)
        return _item(code, len(data), data)

    return item


def ls(*items):
    return _item(0o00, len(items), b"".join(items))


def a(text=""):
    data = text.encode() if isinstance(text, str) else text
    return _item(0o20, len(data), data)


b, boolean = _numbers(0o10, "B"), _numbers(0o11, "?")
i1, i2, i4 = _numbers(0o31, "b"), _numbers(0o32, "h"), _numbers(0o34, "i")
u1, u2, u4, u8 = _numbers(0o51, "B"), _numbers(0o52, "H"), _numbers(0o54, "I"), _numbers(0o50, "Q")
f4, f8 = _numbers(0o44, "f"), _numbers(0o40, "d")

OK = bytes.fromhex("21 01 00")


def hsms(name, body=b"", system=1, device=0):
    """`name` is such as "S6F11 W"."""
    stream, function = map(int, name.removesuffix(" W")[1:].split("F"))
    byte2 = stream | (0x80 if name.endswith(" W") else 0)
    return struct.pack(">IHBBBBI", 10 + len(body), device, byte2, function, 0, 0, system) + body


def control(stype, system=1, status=0, subject=0, ptype=0, session=0xFFFF):
    return struct.pack(">IHBBBBI", 10, session, subject, status, ptype, stype, system)


def s6f11(ceid, *reports):
    return ls(u4(0), u4(ceid), ls(*(ls(u4(rptid), ls(*values)) for rptid, values in reports)))


def parse(data, at=0):
    """Lists, text and unsigned numbers, which is all that a host's requests hold. Also gives the end."""
    start = at + 1 + (data[at] & 3)
    code, size = data[at] >> 2, int.from_bytes(data[at + 1 : start])
    if code == 0:
        items = []
        for _ in range(size):
            item, start = parse(data, start)
            items.append(item)
        return items, start
    content = data[start : start + size]
    return content.decode() if code == 0o20 else int.from_bytes(content) if size else None, start + size
