"""What secsgem really writes while it talks to the simulator."""

import subprocess
import sys

from gemhost.secs2 import A, parse_log

HOST = """
import logging, os, sys
from secsgem import common, gem, hsms

logging.basicConfig(stream=sys.stdout, level=logging.DEBUG, format="%(asctime)s %(name)s: %(message)s")
handler = gem.GemHostHandler(hsms.HsmsSettings(
    address="127.0.0.1", port=int(sys.argv[1]), connect_mode=hsms.HsmsConnectMode.ACTIVE,
    device_type=common.DeviceType.HOST,
))
handler.enable()
assert handler.waitfor_communicating(30)
handler.go_online()
handler.list_svs()
text = 'say "hi"\\n""\\xe4 S1F1 W . ' + "x" * 1500
handler.send_stream_function(handler.stream_function(10, 3)({"TID": 0, "TEXT": text}))
handler.request_svs([1, 2, 3])
logging.disable()
sys.stdout.flush()
os._exit(0)  # its threads do not stop by themselves
"""


def test_secsgems_log_as_sml_as_bytes_and_as_both(running):
    command = [sys.executable, "-c", HOST, running.url.rpartition(":")[2]]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines(keepends=True)
    dumps = [line for line in lines if b" bytestream: " in line]
    primaries = running.equipment.received
    assert A(b'say "hi"\n""\xe4 S1F1 W . ' + b"x" * 1500) in primaries[-2].body
    for kept in (lines, dumps, [line for line in lines if line not in dumps]):
        log = parse_log(b"".join(kept))
        assert log.problems == []
        sent = [entry for entry in log if entry.direction == "sent" and entry.message.function % 2]
        assert [entry.message for entry in sent] == primaries
        (reply,) = [entry for entry in log if entry.message.name == "S1F4"]
        assert (reply.direction, reply.system) == ("received", sent[-1].system)
        assert reply.message.body.value == [0, "x", 20.0]
        assert all(entry.time for entry in log)
