"""A host built on secsgem: `python secsgem_host.py PORT CEID VID`. Prints the first event's value."""

import os
import queue
import sys

from secsgem import common, gem, hsms

settings = hsms.HsmsSettings(
    address="127.0.0.1",
    port=int(sys.argv[1]),
    connect_mode=hsms.HsmsConnectMode.ACTIVE,
    device_type=common.DeviceType.HOST,
)
events = queue.Queue()
handler = gem.GemHostHandler(settings)
handler.events.collection_event_received += events.put
handler.enable()
assert handler.waitfor_communicating(30)
handler.go_online()
handler.clear_collection_events()  # the factory's links, which secsgem cannot add to
handler.subscribe_collection_event(int(sys.argv[2]), [int(sys.argv[3])])
print(events.get(timeout=30)["values"][0]["value"], flush=True)
os._exit(0)  # its threads do not stop by themselves
