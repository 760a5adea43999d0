import asyncio

import pytest
from typer.testing import CliRunner

from rtk.cli import app
from tools.peers import Caster

TABLE = (
    b"CAS;caster;2101;Name;Operator;0;DEU;50.0;8.0\r\n"
    b"STR;NOWHERE;Network;RTCM 3.2;;2;GPS;N;DEU;0.00;0.00;1;1;gen;none;B;N;0;\r\n"
    b"STR;POLE;Z\xfcrich\x1b[2J;RTCM 3.2;1077(1);2;GPS+GAL;N;CHE;90.0;0.0;0;0;gen;none;N;N;0;\r\n"
    b"STR;NEAR;Across the date line;RTCM 3.3;;2;GPS;N;FJI;0.0;180.5;0;0;gen;none;B;N;0;\r\n"
    b"STR;SHORT\r\n"
    b"ENDSOURCETABLE\r\n"
)


async def invoke(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, app, ["mountpoints", *arguments])


@pytest.mark.parametrize(
    "answer",
    [
        b"SOURCETABLE 200 OK\r\nServer: x\r\n\r\n" + TABLE,
        Caster.CHUNKED + b"%x\r\n%s\r\n0\r\n\r\n" % (len(TABLE), TABLE),
    ],
    ids=["version 1", "version 2"],
)
async def test_nearest_first(answer):
    async with Caster(answer) as caster:
        result = await invoke(caster.url, "--near=0,179.5")
    rows = [line.split()[:2] for line in result.stdout.splitlines()[1:]]
    # A degree and a quarter of a great circle of radius 6371 km.
    assert rows == [["NEAR", "111.2"], ["POLE", "10007.5"], ["NOWHERE", "?"], ["SHORT", "?"]]
    assert caster.request.startswith(b"GET / ")
    assert "login, position" in result.stdout
    assert "Zürich [2J" in result.stdout


async def test_failures_get_one_sentence():
    absent = await invoke(Caster().url.replace("//", "//me:hunter2@"))
    assert (absent.exit_code, absent.stderr.count("\n")) == (1, 1)
    assert "connection refused" in absent.stderr
    assert "hunter2" not in absent.stderr
    assert (await invoke(Caster().url, "--near=north")).exit_code == 2
