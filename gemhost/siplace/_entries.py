"""What the manuals say of each variable: its class, format, unit and meaning."""

from typing import Any

from .._lists.entries import Entry, EventEntry, VariableEntry
from ._ids import Constant, Event, Variable

_UM = {"units": "um"}
_S = {"units": "s"}
_SWITCH = {"minimum": 0, "maximum": 1}
_CONTROL = "1 Equipment Off-Line, 2 Attempt On-Line, 3 Host Off-Line, 4 Local, 5 Remote"
_PROCESS = "0 initialization, 1 single function, 2 processing"
_SECTION = "0 empty, 1 full, 2 error"
_WIDTH = "-1 for an error; valid once it has been measured or adjusted"
_BARCODE = "empty with no reader, or after a failed reading"
_SIDE = "1 top, 2 bottom, 3 not known"

_Row = tuple[str | None, str] | tuple[str | None, str, dict[str, Any]]

_CONSTANTS: dict[str, _Row] = {
    "INITCOMMSTATE": ("U1", "Whether communication is enabled at power-up"),
    "ESTABLISHCOMMUNICATIONSTIMER": ("U2", "The pause between connect requests", _S),
    "CONFIGCONNECT": ("U1", "The connect request: 0 S1F1, 1 S1F65, 2 S1F13", {"minimum": 0, "maximum": 2}),
    "INITCONTROLSTATE": ("U1", "At power-up: 1 off-line, 2 on-line", {"minimum": 1, "maximum": 2}),
    "ONLINEFAILED": ("U1", "After a failed attempt to go on-line: 1 Equipment Off-Line, 3 Host Off-Line"),
    "ONLINESUBSTATE": ("U1", "On going on-line: 4 Local, 5 Remote", {"minimum": 4, "maximum": 5}),
    "OFFLINESUBSTATE": ("U1", "Which off-line state it has at power-up", {"minimum": 1, "maximum": 3}),
    "CONFIGALARMS": ("U1", "Alarms come as 0 S5F1, 1 S5F71, 2 S5F73", {"minimum": 0, "maximum": 2}),
    "WBITS5": ("U1", "Whether alarms ask for a reply", _SWITCH),
    "RPTYPE": ("BOOLEAN", "Whether reports carry their VIDs"),
    "CONFIGEVENTS": ("U1", "Events come as 0 S6F9 or S6F3, 1 S6F11 or S6F13", _SWITCH),
    "WBITS6": ("U1", "Whether events and traces ask for a reply", _SWITCH),
    "WBITS10": ("U1", "Whether the operator's texts ask for a reply", _SWITCH),
    "MAXSPOOLTRANSMIT": ("U4", "How many messages one S6F23 releases; 0 for all"),
    "CONFIGSPOOL": ("U1", "Whether it spools", _SWITCH),
    "OVERWRITESPOOL": ("BOOLEAN", "Whether a full spool drops its oldest messages"),
    "GEMLIMITSTIMER": ("U2", "The pause between checks of the limits", _S),
    "HEARTBEAT": ("U2", "The pause between its S1F1; 0 for none", _S | {"minimum": 0, "maximum": 3200}),
    "GEMTIMEFORMAT": ("U1", "TIME has 0 twelve digits, 1 sixteen", _SWITCH),
    "NICKNAME": ("A", "A name of your choice, of up to 10 characters", {"default": "SIPLACE"}),
    "MAX_TIME_TO_STOP": ("U4", "How long it may spool in safe spool mode", {"units": "min"}),
    "SAFE_SPOOL_MODE": ("U1", "Whether it stops after spooling for too long", _SWITCH),
    "BCREADEREXIST": ("U1", "Whether it sends Bcread and BCTwinRead", _SWITCH | {"default": 1}),
}

_STATUS: dict[str, _Row] = {
    "GEMEVENTTEXT": (None, "Part of most factory reports; probably the event's name"),
    "CONTROLSTATE": ("U1", _CONTROL),
    "PREVIOUSCONTROLSTATE": ("U1", _CONTROL),
    "PROCESSSTATE": ("U1", _PROCESS),
    "PREVIOUSPROCESSSTATE": ("U1", _PROCESS),
    "ALARMID": ("U4", "The alarm that has changed last"),
    "ALARMSTATE": ("U1", "Whether that alarm is set"),
    "ALARMSERIAL": ("U4", "How often alarms have changed since power-up"),
    "ALARMSENABLED": ("L", "The ALIDs that are enabled"),
    "ALARMSSET": ("L", "The ALIDs that are set"),
    "CLOCK": ("A", "The time, as YYYYMMDDhhmmsscc"),
    "TIME": ("A", "The time, as GEMTIMEFORMAT says"),
    "PREVIOUSCOMMAND": (None, ""),
    "PREVIOUSCEID": ("U4", "The latest event"),
    "EVENTSENABLED": ("L", "The CEIDs that are enabled"),
    "SPOOLCOUNTACTUAL": ("U4", "How many messages the spool holds"),
    "SPOOLCOUNTTOTAL": ("U4", "How many messages it was offered, with those that were lost"),
    "SPOOLFULLTIME": ("A", "When the spool became full"),
    "SPOOLLOADSUBSTATE": ("U1", "6 not full, 7 full"),
    "SPOOLSTARTTIME": ("A", "When the spool took its first message"),
    "SPOOLSTATE": ("U1", "1 inactive, 2 active"),
    "SPOOLUNLOADSUBSTATE": ("U1", "3 purging, 4 transmitting, 5 no output"),
    "MDLN": ("A", "The model"),
    "SOFTREV": ("A", "The software revision"),
    "SOFTWAREREVTABLE": ("A", "The revision of the feeder table's software"),
    "OPERATORCMDINRMOTESTATE": ("A", "The operator's latest command in Remote"),
    "CONTROLMODE": ("U1", "Who may download programs: 1 nobody, 2 GEM host, 3 line computer, 4 SIPLACE Pro"),
    "SOFTWAREREVGEM": ("A", "The revision of the GEM software"),
    "LASTERRORCODE": ("I8", "The code that goes with the general error event"),
    "SECONDCURRENTPLACEPROGRAM": ("A", "The program of processing area 2"),
    "TRANSPORTWIDTH": ("I4", f"The width of lane 1; {_WIDTH}", _UM),
    "TWINTRANSPORTWIDTH": ("I4", f"The width of lane 2; {_WIDTH}", _UM),
    "BCININPUTCONVEYOR": ("A", f"The board in the input of lane 1; {_BARCODE}"),
    "BCINTWININPUTCONVEYOR": ("A", f"The board in the input of lane 2; {_BARCODE}"),
    "BCINCENTERCONVEYOR": ("A", "The board in the centre of lane 1, in V7.01"),
    "BCINTWINCENTERCONVEYOR": ("A", "The board in the centre of lane 2, in V7.01"),
    "PCBSIDEININPUTCONVEYOR": ("U2", _SIDE),
    "PCBSIDEINTWININPUTCONVEYOR": ("U2", _SIDE),
    "PCBSIDEINCENTERCONVEYOR": ("U2", _SIDE),
    "GUIACTIONTEXT": ("A", "The latest action text on the station's screen"),
    "GUISTATETEXT": ("A", "The latest state text on the station's screen"),
    "GUIMESSAGENUMBER": ("U4", "The CEID behind a general GUI event"),
    "FIDUCIALDATA": ("L", "A fiducial's position and quality"),
    "MTCINFO": ("L", "A tray's place in the matrix tray changer"),
    "TRACKONERROR": ("U2", "The track of the latest error event"),
    "ERRORINFO1": ("U2", "The first parameter of the station's error message"),
    "ERRORINFO2": ("U2", "The second parameter of the station's error message"),
    "GANTRYHEADCONFIG": ("L", "The gantry groups, their gantries and their heads"),
}
_STATUS |= {
    variable.name: ("U1", _SECTION) for variable in Variable if variable.name.endswith("CONVEYORSTATE")
}
_STATUS |= {
    f"PCBBCProc{area}Conv{lane}": ("A", f"The board in processing area {area} of lane {lane}, from 505 on")
    for area in (1, 2)
    for lane in (1, 2)
}
for _number in range(1, 5):
    _STATUS |= {
        f"HEIGHTHEAD{_number}": ("I4", "The height after the reference run; 0 for an error", _UM),
        f"GANTRYINFO{_number}": ("L", "Counts of components on the current board"),
        f"PLACEINFO{_number}": ("L", "Each segment's last placement"),
        f"PICKUPINFO{_number}": ("L", "Each segment's last pick-up"),
        f"NOZZLECONF{_number}": (None, "The nozzles, in a structure that is not known"),
        f"VACUUMDATA{_number}": ("L", "Each segment's vacuum in the reference run"),
        f"SEGMENTINFO{_number}": ("L", "Each segment's counts on the current board"),
        f"PLACEINFO{_number}SUB1": ("L", "Each segment's last placement, in short"),
        f"PICKUPERRORSLOC{_number}": ("L", "Each feeder's errors under the current program"),
        f"PICKUPDATARESETPOINTLOC{_number}": ("A", "When the feeders' errors were last reset"),
    }

_DATA: dict[str, _Row] = {
    "ALARMTEXT": ("A", "The text of the alarm that has changed last"),
    "ECIDCHANGE": ("U4", "The constant that the operator has changed last"),
    "GEMLIMITSVID": ("U4", "The variable that has crossed a limit last"),
    "GEMEVENTLIMIT": ("B", "The LIMITID of that limit"),
    "GEMTRANSTYPE": ("B", "0 crossed upward, 1 downward"),
    "COMPONENTBARCODE": ("A", ""),
    "WAYOFINPUTCOMPONENTBARCODE": ("U2", "1 keyboard, 2 reader"),
    **dict.fromkeys(["MACHINESIDE", "SEGMENT", "LOCATION", "TOWER_ID"], ("U1", "")),
    **dict.fromkeys(["TRACKNUMBER", "DIVISION", "LEVEL"], ("I2", "")),
    **dict.fromkeys(["COMPONENTNAME", "REFERENCEDESIGNATOR"], ("A", "")),
    **dict.fromkeys(["GANTRYID", "GANTRYGROUPID", "HEADID", "PACKAGEFORMNUMBER"], ("U2", "")),
    "PLACEERRORDESCRIPTION": ("U2", "2 vision, 3 vacuum, 4 the nozzle is empty, 5 the nozzle is occupied"),
    "TAPE_INFO": ("L", "A reel's component and barcodes"),
    "TABLE_ID": ("A", "The barcode of the table"),
    "TRACE_PCB_DATA": ("L", "The board that has been traced"),
    "TRACE_ALL_COMPONENTS": ("L", "The component batches on that board"),
    "TRACE_SINGLE_CIRCUIT": ("L", "The batches on each of its circuits"),
}


def _entry(vid: int, name: str, kind: str, row: _Row) -> VariableEntry:
    return VariableEntry(vid, name, kind, row[0], description=row[1], **(row[2] if len(row) == 3 else {}))


ENTRIES: list[Entry] = [
    *(_entry(Constant[name], name, "EC", row) for name, row in _CONSTANTS.items()),
    *(_entry(Variable[name], name, "SV", row) for name, row in _STATUS.items()),
    *(_entry(Variable[name], name, "DV", row) for name, row in _DATA.items()),
    *(EventEntry(event, event.name) for event in Event),
]
