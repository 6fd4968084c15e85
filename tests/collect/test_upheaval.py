import collections

import pytest

from . import upheaval


@pytest.mark.timeout(180)
def test_twelve_machines_through_kills_and_outages_of_every_server(site, postgres, mosquitto, kafka):
    faults, tally = upheaval.run(site, postgres, mosquitto(), kafka, rounds=1, seed=1)
    assert not +faults
    assert (tally["kills"], tally["stops of a server"]) == (2, 3) and tally["records"] > 100

    # The audit can fail.
    table = postgres.records()
    alarms = collections.Counter({each["machine"]: each["alid"] for each in table if each["type"] == "alarm"})
    assert not +upheaval.audit(site, alarms, table, {"stream": table + table})
    for rows, stream in (table[1:], table[1:]), (table, table[1:]), (table, table[::-1]), (table * 2, table):
        assert +upheaval.audit(site, alarms, rows, {"stream": stream})
