"""A type for each variable and constant. Written by `python -m tests.gem.siplace_aliases`."""

from typing import Annotated, Any

from .._gem.report import Vid
from . import _structures

FIDUCIALDATA = Annotated[_structures.FiducialData, Vid(412002)]
"""A fiducial's position and quality. Status variable, L."""

INPUTCONVEYORSTATE = Annotated[int, Vid(612001)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

OUTPUTCONVEYORSTATE = Annotated[int, Vid(612003)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

TWININPUTCONVEYORSTATE = Annotated[int, Vid(612004)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

TWINOUTPUTCONVEYORSTATE = Annotated[int, Vid(612006)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

TRANSPORTWIDTH = Annotated[int, Vid(612007)]
"""The width of lane 1; -1 for an error; valid once it has been measured or adjusted.
Status variable, I4, in um.
"""

TWINTRANSPORTWIDTH = Annotated[int, Vid(612008)]
"""The width of lane 2; -1 for an error; valid once it has been measured or adjusted.
Status variable, I4, in um.
"""

FIRSTPROCESSINGCONVEYORSTATE = Annotated[int, Vid(612012)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

INTERMEDIATECONVEYORSTATE = Annotated[int, Vid(612013)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

SECONDPROCESSINGCONVEYORSTATE = Annotated[int, Vid(612014)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

TWINFIRSTPROCESSINGCONVEYORSTATE = Annotated[int, Vid(612022)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

TWININTERMEDIATECONVEYORSTATE = Annotated[int, Vid(612023)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

TWINSECONDPROCESSINGCONVEYORSTATE = Annotated[int, Vid(612024)]
"""0 empty, 1 full, 2 error. Status variable, U1."""

MTCINFO = Annotated[_structures.MtcInfo, Vid(812002)]
"""A tray's place in the matrix tray changer. Status variable, L."""

BCINCENTERCONVEYOR = Annotated[str, Vid(912001)]
"""The board in the centre of lane 1, in V7.01. Status variable, A."""

BCININPUTCONVEYOR = Annotated[str, Vid(912002)]
"""The board in the input of lane 1; empty with no reader, or after a failed reading.
Status variable, A.
"""

COMPONENTBARCODE = Annotated[str, Vid(912003)]
"""Data variable, A."""

WAYOFINPUTCOMPONENTBARCODE = Annotated[int, Vid(912004)]
"""1 keyboard, 2 reader. Data variable, U2."""

PCBSIDEININPUTCONVEYOR = Annotated[int, Vid(912005)]
"""1 top, 2 bottom, 3 not known. Status variable, U2."""

PCBSIDEINCENTERCONVEYOR = Annotated[int, Vid(912006)]
"""1 top, 2 bottom, 3 not known. Status variable, U2."""

BCINTWINCENTERCONVEYOR = Annotated[str, Vid(912011)]
"""The board in the centre of lane 2, in V7.01. Status variable, A."""

BCINTWININPUTCONVEYOR = Annotated[str, Vid(912012)]
"""The board in the input of lane 2; empty with no reader, or after a failed reading.
Status variable, A.
"""

PCBSIDEINTWININPUTCONVEYOR = Annotated[int, Vid(912015)]
"""1 top, 2 bottom, 3 not known. Status variable, U2."""

BCREADEREXIST = Annotated[int, Vid(912017)]
"""Whether it sends Bcread and BCTwinRead. Constant, U1, from 0, up to 1, by default
1.
"""

PCBBCProc1Conv1 = Annotated[str, Vid(912021)]
"""The board in processing area 1 of lane 1, from 505 on. Status variable, A."""

PCBBCProc1Conv2 = Annotated[str, Vid(912022)]
"""The board in processing area 1 of lane 2, from 505 on. Status variable, A."""

PCBBCProc2Conv1 = Annotated[str, Vid(912023)]
"""The board in processing area 2 of lane 1, from 505 on. Status variable, A."""

PCBBCProc2Conv2 = Annotated[str, Vid(912024)]
"""The board in processing area 2 of lane 2, from 505 on. Status variable, A."""

GEMEVENTTEXT = Annotated[Any, Vid(1002001)]
"""Part of most factory reports; probably the event's name. Status variable."""

INITCOMMSTATE = Annotated[int, Vid(1002002)]
"""Whether communication is enabled at power-up. Constant, U1."""

ESTABLISHCOMMUNICATIONSTIMER = Annotated[int, Vid(1002003)]
"""The pause between connect requests. Constant, U2, in s."""

CONFIGCONNECT = Annotated[int, Vid(1002004)]
"""The connect request: 0 S1F1, 1 S1F65, 2 S1F13. Constant, U1, from 0, up to 2."""

INITCONTROLSTATE = Annotated[int, Vid(1002005)]
"""At power-up: 1 off-line, 2 on-line. Constant, U1, from 1, up to 2."""

CONTROLSTATE = Annotated[int, Vid(1002006)]
"""1 Equipment Off-Line, 2 Attempt On-Line, 3 Host Off-Line, 4 Local, 5 Remote.
Status variable, U1.
"""

PREVIOUSCONTROLSTATE = Annotated[int, Vid(1002007)]
"""1 Equipment Off-Line, 2 Attempt On-Line, 3 Host Off-Line, 4 Local, 5 Remote.
Status variable, U1.
"""

ONLINEFAILED = Annotated[int, Vid(1002008)]
"""After a failed attempt to go on-line: 1 Equipment Off-Line, 3 Host Off-Line.
Constant, U1.
"""

ONLINESUBSTATE = Annotated[int, Vid(1002009)]
"""On going on-line: 4 Local, 5 Remote. Constant, U1, from 4, up to 5."""

OFFLINESUBSTATE = Annotated[int, Vid(1002010)]
"""Which off-line state it has at power-up. Constant, U1, from 1, up to 3."""

PROCESSSTATE = Annotated[int, Vid(1002011)]
"""0 initialization, 1 single function, 2 processing. Status variable, U1."""

PREVIOUSPROCESSSTATE = Annotated[int, Vid(1002012)]
"""0 initialization, 1 single function, 2 processing. Status variable, U1."""

ALARMID = Annotated[int, Vid(1002013)]
"""The alarm that has changed last. Status variable, U4."""

ALARMSTATE = Annotated[int, Vid(1002014)]
"""Whether that alarm is set. Status variable, U1."""

ALARMSERIAL = Annotated[int, Vid(1002015)]
"""How often alarms have changed since power-up. Status variable, U4."""

ALARMTEXT = Annotated[str, Vid(1002016)]
"""The text of the alarm that has changed last. Data variable, A."""

CONFIGALARMS = Annotated[int, Vid(1002018)]
"""Alarms come as 0 S5F1, 1 S5F71, 2 S5F73. Constant, U1, from 0, up to 2."""

WBITS5 = Annotated[int, Vid(1002019)]
"""Whether alarms ask for a reply. Constant, U1, from 0, up to 1."""

ALARMSENABLED = Annotated[list[int], Vid(1002020)]
"""The ALIDs that are enabled. Status variable, L."""

ALARMSSET = Annotated[list[int], Vid(1002021)]
"""The ALIDs that are set. Status variable, L."""

CLOCK = Annotated[str, Vid(1002022)]
"""The time, as YYYYMMDDhhmmsscc. Status variable, A."""

TIME = Annotated[str, Vid(1002023)]
"""The time, as GEMTIMEFORMAT says. Status variable, A."""

PREVIOUSCOMMAND = Annotated[Any, Vid(1002029)]
"""Status variable."""

PREVIOUSCEID = Annotated[int, Vid(1002030)]
"""The latest event. Status variable, U4."""

RPTYPE = Annotated[bool, Vid(1002031)]
"""Whether reports carry their VIDs. Constant, BOOLEAN."""

CONFIGEVENTS = Annotated[int, Vid(1002032)]
"""Events come as 0 S6F9 or S6F3, 1 S6F11 or S6F13. Constant, U1, from 0, up to 1."""

WBITS6 = Annotated[int, Vid(1002033)]
"""Whether events and traces ask for a reply. Constant, U1, from 0, up to 1."""

WBITS10 = Annotated[int, Vid(1002034)]
"""Whether the operator's texts ask for a reply. Constant, U1, from 0, up to 1."""

EVENTSENABLED = Annotated[list[int], Vid(1002035)]
"""The CEIDs that are enabled. Status variable, L."""

ECIDCHANGE = Annotated[int, Vid(1002036)]
"""The constant that the operator has changed last. Data variable, U4."""

MAXSPOOLTRANSMIT = Annotated[int, Vid(1002037)]
"""How many messages one S6F23 releases; 0 for all. Constant, U4."""

SPOOLCOUNTACTUAL = Annotated[int, Vid(1002038)]
"""How many messages the spool holds. Status variable, U4."""

SPOOLCOUNTTOTAL = Annotated[int, Vid(1002039)]
"""How many messages it was offered, with those that were lost. Status variable, U4."""

SPOOLFULLTIME = Annotated[str, Vid(1002040)]
"""When the spool became full. Status variable, A."""

SPOOLLOADSUBSTATE = Annotated[int, Vid(1002041)]
"""6 not full, 7 full. Status variable, U1."""

SPOOLSTARTTIME = Annotated[str, Vid(1002042)]
"""When the spool took its first message. Status variable, A."""

SPOOLSTATE = Annotated[int, Vid(1002043)]
"""1 inactive, 2 active. Status variable, U1."""

SPOOLUNLOADSUBSTATE = Annotated[int, Vid(1002044)]
"""3 purging, 4 transmitting, 5 no output. Status variable, U1."""

CONFIGSPOOL = Annotated[int, Vid(1002045)]
"""Whether it spools. Constant, U1, from 0, up to 1."""

OVERWRITESPOOL = Annotated[bool, Vid(1002046)]
"""Whether a full spool drops its oldest messages. Constant, BOOLEAN."""

GEMLIMITSVID = Annotated[int, Vid(1002047)]
"""The variable that has crossed a limit last. Data variable, U4."""

GEMEVENTLIMIT = Annotated[bytes, Vid(1002048)]
"""The LIMITID of that limit. Data variable, B."""

GEMTRANSTYPE = Annotated[bytes, Vid(1002049)]
"""0 crossed upward, 1 downward. Data variable, B."""

GEMLIMITSTIMER = Annotated[int, Vid(1002050)]
"""The pause between checks of the limits. Constant, U2, in s."""

MDLN = Annotated[str, Vid(1002051)]
"""The model. Status variable, A."""

SOFTREV = Annotated[str, Vid(1002052)]
"""The software revision. Status variable, A."""

SOFTWAREREVTABLE = Annotated[str, Vid(1002054)]
"""The revision of the feeder table's software. Status variable, A."""

HEARTBEAT = Annotated[int, Vid(1002055)]
"""The pause between its S1F1; 0 for none. Constant, U2, in s, from 0, up to 3200."""

OPERATORCMDINRMOTESTATE = Annotated[str, Vid(1002056)]
"""The operator's latest command in Remote. Status variable, A."""

CONTROLMODE = Annotated[int, Vid(1002057)]
"""Who may download programs: 1 nobody, 2 GEM host, 3 line computer, 4 SIPLACE Pro.
Status variable, U1.
"""

GEMTIMEFORMAT = Annotated[int, Vid(1002065)]
"""TIME has 0 twelve digits, 1 sixteen. Constant, U1, from 0, up to 1."""

SOFTWAREREVGEM = Annotated[str, Vid(1002067)]
"""The revision of the GEM software. Status variable, A."""

NICKNAME = Annotated[str, Vid(1002068)]
"""A name of your choice, of up to 10 characters. Constant, A, by default 'SIPLACE'."""

LASTERRORCODE = Annotated[int, Vid(1002069)]
"""The code that goes with the general error event. Status variable, I8."""

SECONDCURRENTPLACEPROGRAM = Annotated[str, Vid(1002082)]
"""The program of processing area 2. Status variable, A."""

MAX_TIME_TO_STOP = Annotated[int, Vid(1002942)]
"""How long it may spool in safe spool mode. Constant, U4, in min."""

SAFE_SPOOL_MODE = Annotated[int, Vid(1002943)]
"""Whether it stops after spooling for too long. Constant, U1, from 0, up to 1."""

GUIACTIONTEXT = Annotated[str, Vid(1122001)]
"""The latest action text on the station's screen. Status variable, A."""

GUISTATETEXT = Annotated[str, Vid(1122002)]
"""The latest state text on the station's screen. Status variable, A."""

GUIMESSAGENUMBER = Annotated[int, Vid(1122007)]
"""The CEID behind a general GUI event. Status variable, U4."""

HEIGHTHEAD1 = Annotated[int, Vid(1312001)]
"""The height after the reference run; 0 for an error. Status variable, I4, in um."""

GANTRYINFO1 = Annotated[_structures.GantryInfo, Vid(1312002)]
"""Counts of components on the current board. Status variable, L."""

PLACEINFO1 = Annotated[_structures.PlaceInfo, Vid(1312003)]
"""Each segment's last placement. Status variable, L."""

PICKUPINFO1 = Annotated[_structures.PickupInfo, Vid(1312004)]
"""Each segment's last pick-up. Status variable, L."""

NOZZLECONF1 = Annotated[Any, Vid(1312005)]
"""The nozzles, in a structure that is not known. Status variable."""

VACUUMDATA1 = Annotated[_structures.VacuumData, Vid(1312006)]
"""Each segment's vacuum in the reference run. Status variable, L."""

SEGMENTINFO1 = Annotated[_structures.SegmentInfo, Vid(1312007)]
"""Each segment's counts on the current board. Status variable, L."""

PLACEINFO1SUB1 = Annotated[_structures.PlaceInfoSub1, Vid(1312008)]
"""Each segment's last placement, in short. Status variable, L."""

HEIGHTHEAD2 = Annotated[int, Vid(1412001)]
"""The height after the reference run; 0 for an error. Status variable, I4, in um."""

GANTRYINFO2 = Annotated[_structures.GantryInfo, Vid(1412002)]
"""Counts of components on the current board. Status variable, L."""

PLACEINFO2 = Annotated[_structures.PlaceInfo, Vid(1412003)]
"""Each segment's last placement. Status variable, L."""

PICKUPINFO2 = Annotated[_structures.PickupInfo, Vid(1412004)]
"""Each segment's last pick-up. Status variable, L."""

NOZZLECONF2 = Annotated[Any, Vid(1412005)]
"""The nozzles, in a structure that is not known. Status variable."""

VACUUMDATA2 = Annotated[_structures.VacuumData, Vid(1412006)]
"""Each segment's vacuum in the reference run. Status variable, L."""

SEGMENTINFO2 = Annotated[_structures.SegmentInfo, Vid(1412007)]
"""Each segment's counts on the current board. Status variable, L."""

PLACEINFO2SUB1 = Annotated[_structures.PlaceInfoSub1, Vid(1412008)]
"""Each segment's last placement, in short. Status variable, L."""

TRACKONERROR = Annotated[int, Vid(2012016)]
"""The track of the latest error event. Status variable, U2."""

ERRORINFO1 = Annotated[int, Vid(2012017)]
"""The first parameter of the station's error message. Status variable, U2."""

ERRORINFO2 = Annotated[int, Vid(2012018)]
"""The second parameter of the station's error message. Status variable, U2."""

GANTRYHEADCONFIG = Annotated[list[Any], Vid(2012021)]
"""The gantry groups, their gantries and their heads. Status variable, L."""

MACHINESIDE = Annotated[int, Vid(2012022)]
"""Data variable, U1."""

TRACKNUMBER = Annotated[int, Vid(2012023)]
"""Data variable, I2."""

DIVISION = Annotated[int, Vid(2012024)]
"""Data variable, I2."""

LEVEL = Annotated[int, Vid(2012025)]
"""Data variable, I2."""

SEGMENT = Annotated[int, Vid(2012026)]
"""Data variable, U1."""

COMPONENTNAME = Annotated[str, Vid(2012027)]
"""Data variable, A."""

GANTRYID = Annotated[int, Vid(2012028)]
"""Data variable, U2."""

GANTRYGROUPID = Annotated[int, Vid(2012029)]
"""Data variable, U2."""

HEADID = Annotated[int, Vid(2012030)]
"""Data variable, U2."""

REFERENCEDESIGNATOR = Annotated[str, Vid(2012031)]
"""Data variable, A."""

PACKAGEFORMNUMBER = Annotated[int, Vid(2012032)]
"""Data variable, U2."""

PLACEERRORDESCRIPTION = Annotated[int, Vid(2012033)]
"""2 vision, 3 vacuum, 4 the nozzle is empty, 5 the nozzle is occupied. Data
variable, U2.
"""

LOCATION = Annotated[int, Vid(2012035)]
"""Data variable, U1."""

PICKUPERRORSLOC1 = Annotated[list[_structures.FeederErrors], Vid(2012037)]
"""Each feeder's errors under the current program. Status variable, L."""

PICKUPERRORSLOC2 = Annotated[list[_structures.FeederErrors], Vid(2012038)]
"""Each feeder's errors under the current program. Status variable, L."""

PICKUPERRORSLOC3 = Annotated[list[_structures.FeederErrors], Vid(2012039)]
"""Each feeder's errors under the current program. Status variable, L."""

PICKUPERRORSLOC4 = Annotated[list[_structures.FeederErrors], Vid(2012040)]
"""Each feeder's errors under the current program. Status variable, L."""

PICKUPDATARESETPOINTLOC1 = Annotated[str, Vid(2012041)]
"""When the feeders' errors were last reset. Status variable, A."""

PICKUPDATARESETPOINTLOC2 = Annotated[str, Vid(2012042)]
"""When the feeders' errors were last reset. Status variable, A."""

PICKUPDATARESETPOINTLOC3 = Annotated[str, Vid(2012043)]
"""When the feeders' errors were last reset. Status variable, A."""

PICKUPDATARESETPOINTLOC4 = Annotated[str, Vid(2012044)]
"""When the feeders' errors were last reset. Status variable, A."""

TAPE_INFO = Annotated[_structures.TapeInfo, Vid(2012046)]
"""A reel's component and barcodes. Data variable, L."""

TABLE_ID = Annotated[str, Vid(2012047)]
"""The barcode of the table. Data variable, A."""

TOWER_ID = Annotated[int, Vid(2012048)]
"""Data variable, U1."""

HEIGHTHEAD3 = Annotated[int, Vid(2312001)]
"""The height after the reference run; 0 for an error. Status variable, I4, in um."""

GANTRYINFO3 = Annotated[_structures.GantryInfo, Vid(2312002)]
"""Counts of components on the current board. Status variable, L."""

PLACEINFO3 = Annotated[_structures.PlaceInfo, Vid(2312003)]
"""Each segment's last placement. Status variable, L."""

PICKUPINFO3 = Annotated[_structures.PickupInfo, Vid(2312004)]
"""Each segment's last pick-up. Status variable, L."""

NOZZLECONF3 = Annotated[Any, Vid(2312005)]
"""The nozzles, in a structure that is not known. Status variable."""

VACUUMDATA3 = Annotated[_structures.VacuumData, Vid(2312006)]
"""Each segment's vacuum in the reference run. Status variable, L."""

SEGMENTINFO3 = Annotated[_structures.SegmentInfo, Vid(2312007)]
"""Each segment's counts on the current board. Status variable, L."""

PLACEINFO3SUB1 = Annotated[_structures.PlaceInfoSub1, Vid(2312008)]
"""Each segment's last placement, in short. Status variable, L."""

HEIGHTHEAD4 = Annotated[int, Vid(2412001)]
"""The height after the reference run; 0 for an error. Status variable, I4, in um."""

GANTRYINFO4 = Annotated[_structures.GantryInfo, Vid(2412002)]
"""Counts of components on the current board. Status variable, L."""

PLACEINFO4 = Annotated[_structures.PlaceInfo, Vid(2412003)]
"""Each segment's last placement. Status variable, L."""

PICKUPINFO4 = Annotated[_structures.PickupInfo, Vid(2412004)]
"""Each segment's last pick-up. Status variable, L."""

NOZZLECONF4 = Annotated[Any, Vid(2412005)]
"""The nozzles, in a structure that is not known. Status variable."""

VACUUMDATA4 = Annotated[_structures.VacuumData, Vid(2412006)]
"""Each segment's vacuum in the reference run. Status variable, L."""

SEGMENTINFO4 = Annotated[_structures.SegmentInfo, Vid(2412007)]
"""Each segment's counts on the current board. Status variable, L."""

PLACEINFO4SUB1 = Annotated[_structures.PlaceInfoSub1, Vid(2412008)]
"""Each segment's last placement, in short. Status variable, L."""

TRACE_PCB_DATA = Annotated[_structures.TracePcbData, Vid(2512001)]
"""The board that has been traced. Data variable, L."""

TRACE_ALL_COMPONENTS = Annotated[_structures.TraceAllComponents, Vid(2512002)]
"""The component batches on that board. Data variable, L."""

TRACE_SINGLE_CIRCUIT = Annotated[_structures.TraceSingleCircuit, Vid(2512003)]
"""The batches on each of its circuits. Data variable, L."""
