import io

import pytest
from pyubx2 import ERR_RAISE, SET, UBXReader

from rtk.streams.ublox import setup_commands
from rtk.streams.url import parse_url


@pytest.mark.parametrize(
    ("url", "port"),
    [("serial:///dev/ttyACM9", "USB"), ("serial:///dev/ttyAMA9", "UART1"), ("tcp://x:1", "UART1")],
)
def test_pyubx2_reads_the_commands_as_meant(url, port):
    reader = UBXReader(
        io.BytesIO(setup_commands(parse_url(url), 5)), msgmode=SET, quitonerror=ERR_RAISE
    )
    values, rate, *enables = (message for _, message in reader)

    assert values.identity == "CFG-VALSET"
    assert (values.ram, values.bbr, values.flash) == (1, 0, 0)
    assert {key: value for key, value in vars(values).items() if key.startswith("CFG_")} == {
        "CFG_RATE_MEAS": 200,
        "CFG_RATE_NAV": 1,
        f"CFG_MSGOUT_UBX_RXM_RAWX_{port}": 1,
        f"CFG_MSGOUT_UBX_RXM_SFRBX_{port}": 1,
    }
    assert (rate.identity, rate.measRate, rate.navRate) == ("CFG-RATE", 200, 1)
    assert [(message.identity, message.payload) for message in enables] == [
        ("CFG-MSG", bytes([0x02, 0x15, 1])),
        ("CFG-MSG", bytes([0x02, 0x13, 1])),
    ]
