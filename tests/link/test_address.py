import pytest

import gemhost
from gemhost._link.address import parse_url

from ..kit import free_port


@pytest.mark.parametrize(
    ("url", "parts"),
    [
        ("hsms://10.0.0.5:6000", ("hsms", "10.0.0.5", 6000)),
        ("10.0.0.5:6000", ("hsms", "10.0.0.5", 6000)),
        ("HSMS://Line-3.example/", ("hsms", "line-3.example", 5000)),
        ("[::1]:6000", ("hsms", "::1", 6000)),
        ("::1", ("hsms", "::1", 5000)),
        ("hsms+passive://0.0.0.0", ("hsms+passive", "0.0.0.0", 5000)),
        ("secs1:///dev/ttyS0?baud=19200", ("secs1", "/dev/ttyS0", None)),
        ("secs1://COM3", ("secs1", "COM3", None)),
        ("secs1+tcp://ts:4001", ("secs1+tcp", "ts", 4001)),
    ],
)
def test_urls(url, parts):
    address = parse_url(url)
    assert (address.scheme, address.host, address.port) == parts
    assert parse_url(address.url).options == address.options


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("http://machine", "'http' is not a known scheme"),
        ("", "names no host"),
        ("not a url", "no host name"),
        ("hsms://machine:port", "Port"),
        ("hsms://machine:70000", "Port"),
        ("hsms://machine/path", "host and a port"),
        ("hsms://machine?device=1", "no option 'device'"),
        ("secs1://", "no serial port"),
        ("secs1://COM3?baud=fast", "baud='fast'"),
        ("secs1+tcp://ts", "port is missing"),
        ("sim://oven", "no simulated machine called 'oven'"),
        (None, "not a string"),
    ],
)
async def test_a_wrong_url_names_the_cause(url, complaint):
    with pytest.raises(gemhost.ConnectError, match=complaint):
        async with gemhost.connect(url):
            pass


async def test_a_closed_port():
    with pytest.raises(gemhost.ConnectError, match="TCP.*refused") as caught:
        async with gemhost.connect(f"127.0.0.1:{free_port()}"):
            pass
    assert caught.value.step == "TCP"


async def test_a_missing_serial_port(tmp_path):
    with pytest.raises(gemhost.ConnectError, match="cannot open the serial port .*nothing"):
        async with gemhost.connect(f"secs1://{tmp_path}/nothing"):
            pass


@pytest.mark.parametrize(
    "options",
    [
        {"device_id": -1},
        {"establish": "S1F3"},
        {"encoding": "klingon"},
        {"profile": "siplace"},
        {"timers": 5},
    ],
)
async def test_a_wrong_argument_is_named(options):
    with pytest.raises(gemhost.DataError, match=next(iter(options))):
        async with gemhost.connect("sim://siplace", **options):
            pass


def test_a_timer_must_be_positive():
    with pytest.raises(gemhost.DataError, match="t3"):
        gemhost.Timers(t3=0)
