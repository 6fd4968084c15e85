"""SEDD XML, and the JSON of `probe`."""

import json

import pytest
from click.testing import CliRunner

from gemhost import AlarmEntry, EventEntry, Profile, VariableEntry
from gemhost._cli import main

from ..kit import HEAT, MADE

SEDD = """\
<?xml version="1.0" encoding="utf-8"?>
<d:DataDictionary xmlns:d="urn:semi-org:xsd.SEDD" xmlns:m="urn:semi-org:xsd.SMN">
  <SEDDHeader><MDLN>OVEN</MDLN><SOFTREV>2.1</SOFTREV><Description>An oven</Description></SEDDHeader>
  <CollectionEvents><CollectionEvent>
    <CEID>50</CEID><CENAME>Done</CENAME><VALIDDVS><VID>7</VID><VID>999</VID></VALIDDVS>
    <RelevantVariables><VID>101</VID></RelevantVariables><Description>A cycle
      has ended</Description>
  </CollectionEvent></CollectionEvents>
  <DataVariables><DataVariable>
    <VID>7</VID><DVVALNAME>Slots</DVVALNAME><Format>Map</Format>
  </DataVariable></DataVariables>
  <StatusVariables><StatusVariable>
    <SVID>101</SVID><SVNAME>Größe &amp; Maß</SVNAME><UNITS>degC</UNITS><UNITS>K</UNITS><Format>Heat</Format>
    <MinValue>-1.5</MinValue><MaxValue>1.250</MaxValue>
  </StatusVariable></StatusVariables>
  <EquipmentConstants><EquipmentConstant>
    <ECID>20</ECID><ECNAME>Zones</ECNAME><ECMIN>1</ECMIN><ECMAX>9</ECMAX><ECDEF/><Format>Three</Format>
  </EquipmentConstant></EquipmentConstants>
  <Alarms><Alarm><ALCD>2</ALCD><ALID>9</ALID><ALTX>Too hot</ALTX><AlarmName>Hot</AlarmName></Alarm></Alarms>
  <VariableFormats>
    <VariableFormat><FormatName>Heat</FormatName><SECSData><m:FP4/></SECSData></VariableFormat>
    <VariableFormat><FormatName>Map</FormatName><SECSData><m:LST><m:UI1/></m:LST></SECSData></VariableFormat>
    <VariableFormat><FormatName>Three</FormatName><SECSData><m:UI2 length="3"/></SECSData></VariableFormat>
  </VariableFormats>
  <DefaultEventReportLinks><EventReportLink><CEID>51</CEID></EventReportLink></DefaultEventReportLinks>
</d:DataDictionary>
"""
OVEN = Profile(
    name="OVEN",
    model="OVEN",
    revision="2.1",
    entries=[
        VariableEntry(7, "Slots", "DV", "L"),
        VariableEntry(20, "Zones", "EC", "U2[]", minimum=1, maximum=9),
        VariableEntry(101, "Größe & Maß", "SV", "F4", units="degC", minimum=-1.5, maximum=1.25),
        EventEntry(50, "Done", vids=[7, 999], description="A cycle has ended"),
        AlarmEntry(9, "Hot", text="Too hot", category=2),
    ],
)


@pytest.mark.parametrize(
    "content",
    [
        SEDD,
        "\n\n" + SEDD.replace("d:", "").replace("xmlns:d", "xmlns"),
        SEDD.encode("utf-16"),
        SEDD.replace("utf-8", "GB18030").encode("gb18030"),
        SEDD.partition("\n")[2],
    ],
    ids=["plain", "one namespace", "UTF-16", "declared", "undeclared"],
)
def test_sedd(content, folder):
    assert folder.load(content, "oven.txt") == OVEN
    assert folder.warnings == ""


@pytest.mark.parametrize("entity", ['"&b;&b;"', 'SYSTEM "secret.txt"'], ids=["expansion", "a file"])
def test_no_entity_is_expanded_or_fetched(entity, folder):
    folder.write("secret.txt", "hidden")
    text = SEDD.replace("<d:Data", f'<!DOCTYPE d [<!ENTITY b "b"><!ENTITY a {entity}>]>\n<d:Data').replace(
        "Done", "&a;"
    )
    assert folder.error(text, "o.xml") == "o.xml, line 2: a SEDD file has no DOCTYPE, and it is not read"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SEDD.replace("</CEID>", "", 1), "o.xml, line 8: the XML is not well formed"),
        (SEDD.replace("<ALID>9</ALID>", ""), "o.xml, line 19: this Alarm has no ALID"),
        ("<html><body/></html>", "o.xml is no SEDD file"),
        ("<DataDictionary>" + "<a>" * 100_000, "o.xml, line 1: elements are nested"),
    ],
    ids=["broken", "no ID", "foreign", "deep"],
)
def test_bad_xml_is_refused_with_its_line(text, message, folder):
    assert folder.error(text, "o.xml").startswith(message)


def test_a_format_that_is_not_defined_is_named(folder):
    assert folder.load(SEDD.replace("<Format>Map", "<Format>Nope"), "o.xml").entries[0].format is None
    assert "'Nope' in line 9" in folder.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_json_of_probe(encoding, folder, running):
    printed = CliRunner().invoke(main, ["probe", running.url, "--json"]).stdout
    profile = folder.load(printed.encode(encoding), "probe.txt")
    assert (profile.model, profile.variables["Heat"], profile.events["Made"]) == ("GEMSIM", HEAT, MADE)
    assert VariableEntry(1002055, "HEARTBEAT", "EC", minimum=0, maximum=3200, default=30) in profile.entries
    assert {*profile.alarms} == {"Jam", "Door"}


def test_the_machines_json_overrules_a_list(folder):
    probed = folder.write(
        "p.json", json.dumps({"catalog": {"variables": [{"vid": 1, "name": "Speed", "kind": "SV"}]}})
    )
    listed = folder.write("l.csv", "SVID,Name,Format\n1,Heat,F4\n")
    assert Profile.load(probed, listed).entries == (VariableEntry(1, "Speed", "SV"),)
    assert "VID 1 is 'Speed', not 'Heat'" in folder.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"catalog": null}', "off-line"),
        ('{"a": 1}', "not that of `gemhost probe --json`"),
        ('{"catalog": {\n"events": [', "p.json, line 2: this is not JSON"),
        ('{"catalog": {"events": [{"name": "x"}]}}', "p.json, events, row 1: it has no 'ceid'"),
        ('{"catalog": {"alarms": [5]}}', "p.json, alarms, row 1"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_bad_json_is_refused(text, message, folder):
    assert message in folder.error(text, "p.json")
