"""Equipment built on secsgem: `python secsgem_equipment.py hsms|secs1+tcp PORT`. Orders come on stdin."""

import os
import sys
import threading

from secsgem import common, gem, hsms, secsitcp
from secsgem.secs import variables

kind, port = sys.argv[1], int(sys.argv[2])
where = {"address": "127.0.0.1", "port": port, "device_type": common.DeviceType.EQUIPMENT}
if kind == "hsms":
    settings = hsms.HsmsSettings(connect_mode=hsms.HsmsConnectMode.PASSIVE, **where)
else:
    settings = secsitcp.SecsITcpSettings(connect_mode=secsitcp.SecsITcpConnectMode.SERVER, **where)

handler = gem.GemEquipmentHandler(settings, initial_control_state="HOST_OFFLINE")
for vid in range(100, 180):
    handler.status_variables[vid] = gem.StatusVariable(vid, f"V{vid}", "", variables.U4, False)
    handler.status_variables[vid].value = 2 * vid
handler.equipment_constants[20] = gem.EquipmentConstant(20, "Speed", 1, 100, 50, "%", variables.U2, False)
for ceid in (50, 51, 52):
    handler.collection_events[ceid] = gem.CollectionEvent(ceid, f"E{ceid}", [])
for alid, text in ((7, "Jam"), (8, "Door")):
    handler.alarms[alid] = gem.Alarm(alid, text, text, 2, 51, 52)
handler.alarms[8].set = True


def enhanced_command(_, message):
    """secsgem has the codec of S2F49 and S2F50, but no handler."""
    command = settings.streams_functions.decode(message).get()
    faults = [{"CPNAME": each["CPNAME"], "CPACK": 2} for each in command["PARAMS"] if each["CEPVAL"] != 5]
    is_known = (command["OBJSPEC"], command["RCMD"]) == ("Port:1", "GO")
    return handler.stream_function(2, 50)(
        {"HCACK": (3 if faults else 0) if is_known else 1, "PARAMS": faults}
    )


def once_connected(receive):
    """secsgem reads before it counts itself connected. It grants a Select that early, and then forgets it."""

    def waiting(*arguments):
        connected.wait()
        receive(*arguments)

    connected = threading.Event()
    handler.protocol.events.connected += lambda _: connected.set()
    return waiting


handler.protocol._on_connection_message_received = once_connected(
    handler.protocol._on_connection_message_received
)
handler.register_stream_function(2, 49, enhanced_command)
handler.enable()

for line in sys.stdin:
    order, number = line.split()
    if order == "event":
        handler.status_variables[100].value = int(number)
        handler.trigger_collection_events([50])
    else:  # secsgem sends S5F1 without the W-bit, and still waits T3 for a reply
        threading.Thread(target=getattr(handler, order), args=[int(number)]).start()
os._exit(0)  # its threads do not stop by themselves
