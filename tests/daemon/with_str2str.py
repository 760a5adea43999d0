"""Runs the daemon against RTKLIB's caster, in a network namespace that the test has made."""

import asyncio
import fcntl
import json
import socket
import struct
import subprocess

from rtk.streams.connection import Endpoint
from rtk.streams.ntrip import fetch_sourcetable
from rtk.streams.sourcetable import parse_sourcetable
from rtk.streams.url import parse_url
from tests.daemon.rig import running
from tools.peers import TcpSource, until

SIOCSIFFLAGS, IFF_UP = 0x8914, 1
CASTER = "ntrip://me:s3cret@127.0.0.1:2101/MOUNT"


async def refusal(rover, base, url):
    async with running(rover, base, base={"url": url}) as rig:
        health = rig.daemon.shared_feeds[0].link.health
        return await until(lambda: health.error)


async def fix(rover, base, version):
    async with running(rover, base, base={"url": f"{CASTER}?version={version}"}) as rig:
        # The caster drops what comes before it has accepted us.
        while not rig.daemon.shared_feeds[0].fed_bytes:
            await base.send(b"\0")
            await asyncio.sleep(0.1)
        await rig.play(5)
        await rig.play_until_fixed()
        return rig.solution.fix


async def report(rover, base):
    await until(lambda: base.is_connected)
    table = await fetch_sourcetable(Endpoint(parse_url(CASTER)))
    return {
        "mountpoints": [mountpoint.name for mountpoint in parse_sourcetable(table)],
        "wrong password": await refusal(rover, base, CASTER.replace("s3cret", "guess")),
        "wrong mountpoint": await refusal(rover, base, CASTER.replace("MOUNT", "OTHER")),
        "fixes": {version: await fix(rover, base, version) for version in (1, 2)},
    }


async def main():
    async with asyncio.timeout(300), TcpSource() as rover, TcpSource() as base:
        streams = [
            "-in",
            f"tcpcli://127.0.0.1:{base.port}",
            "-out",
            "ntripc://me:s3cret@:2101/MOUNT",
        ]
        caster = subprocess.Popen(["str2str", "-s", "0", *streams], stderr=subprocess.DEVNULL)
        try:
            print(json.dumps(await report(rover, base)))
        finally:
            caster.kill()
            caster.wait()


if __name__ == "__main__":
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    asyncio.run(main())
