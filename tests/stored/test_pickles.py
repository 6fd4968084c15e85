"""What a release has pickled loads in every later one. The file was written by 0.1.0, and stays as it is."""

import pickle
import subprocess
import sys
from pathlib import Path

import gemhost
from gemhost.secs2 import A

from ..kit import COUNT, HEAT, TEXT, Part

FILE = Path(__file__).with_name("records-0.1.0.pickle")


def test_records_and_results_of_0_1_0_load():
    stored = pickle.loads(FILE.read_bytes())
    assert (stored["event"].data, stored["event"].message.name) == (Part(5, "x"), "S6F11")
    assert (stored["asked_event"].values, stored["asked_event"].message.name) == (
        {COUNT: 5, TEXT: "x"},
        "S6F16",
    )
    assert (stored["alarm"].text, stored["sample"].data, stored["text"].text) == ("Jam", {HEAT: 20.0}, "hi")
    assert (stored["identity"], stored["result"]) == (
        gemhost.Identity("GEMSIM", "1.0"),
        gemhost.CommandResult(4, False),
    )
    assert stored["limits"] == {HEAT: gemhost.VariableLimits("C", 0, 100, (gemhost.Limit(1, 30, 25),))}
    assert (stored["recipe"], stored["recipe"].item) == ("body", A("body"))
    assert gemhost.to_jsonable(stored["stats"])["events"] == 1
    assert (stored["profile"].variables, stored["alarm_list"][1].text) == ({"Heat": 3}, "Door")
    assert isinstance(stored["aborted"], gemhost.AbortedError)
    assert (stored["denied"].code, stored["rejected"].function) == (1, 5)


def test_classes_that_0_1_0_has_pickled_by_name_load():
    assert pickle.loads(b"cgemhost._host.subscription\nSubscription\n.") is gemhost.Subscription
    assert pickle.loads(b"cgemhost._host.primaries\nPrimary\n.") is gemhost.Primary


def test_they_load_before_gemhost_is_imported():
    code = f"import pickle; print(pickle.load(open({str(FILE)!r}, 'rb'))['identity'].model)"
    done = subprocess.run([sys.executable, "-c", code], cwd=FILE.parents[2], capture_output=True, text=True)
    assert done.stdout == "GEMSIM\n", done.stderr
