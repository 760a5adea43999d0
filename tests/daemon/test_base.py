"""What the live path makes of the base's identity and position."""

import math

import pymap3d
import pytest
from pyrtcm import RTCMReader, crc2bytes

from rtk.engine.solution import Fix
from rtk.simulation.scenario import Place, Receiver
from tests.daemon.rig import drive, running
from tools.peers import until


def kinds(subscriber):
    return [event["kind"] for event in subscriber.on("/event")]


def message_1006(station, ecef_m, height_m):
    x, y, z = (round(part * 1e4) % 2**38 for part in ecef_m)
    bits = (
        f"{1006:012b}{station:012b}{0:010b}{x:038b}00{y:038b}00{z:038b}{round(height_m * 1e4):016b}"
    )
    frame = b"\xd3\x00\x15" + int(bits, 2).to_bytes(21)
    frame += crc2bytes(frame)
    assert pytest.approx(height_m) == RTCMReader.parse(frame).DF028
    return frame


@pytest.mark.parametrize(("station", "north_m"), [(7, 0.0), (1, 100.0), (7, 100.0)])
async def test_a_change_of_station_or_position(receiver, caster, broker, seen, station, north_m):
    others = drive(base=Receiver(station_id=station), place=Place(lat_deg=48 + north_m / 111_000))
    async with running(receiver, caster, mqtt={"url": broker.url}) as rig:
        await rig.play(20)
        assert rig.solution.fix is Fix.FIXED
        for step, other in zip(rig.steps[20:50], others[20:], strict=False):
            await rig.send(other.base.rtcm, step.rover.rtcm)
            assert rig.solution.fix is not Fix.FIXED or (
                math.dist(rig.solution.ecef_m, step.truth.ecef_m) < 0.05
            )
        assert rig.solution.fix is Fix.FIXED
        await until(lambda: len(seen.on("/position")) == 50)
    assert kinds(seen).count("base_changed") == 1
    assert seen.on("/position")[-1]["base"] == {
        "id": str(station),
        "ecef_m": pytest.approx(other.truth.base_ecef_m, abs=1e-3),
    }


async def test_1006_is_the_reference_point_and_the_rovers_own_is_not_the_bases(receiver, caster):
    truth = drive()[0].truth
    async with running(receiver, caster) as rig:
        await rig.play(11)
        await rig.send(message_1006(1, truth.base_ecef_m, 1.5), message_1006(1, truth.ecef_m, 0))
        await rig.play_until_fixed()
        assert rig.solution.base.ecef_m == pytest.approx(truth.base_ecef_m, abs=1e-3)


async def test_a_stated_position_that_the_bases_own_ranges_contradict(
    receiver, caster, broker, seen
):
    settings = {"mqtt": {"url": broker.url}, "base": {"llh": [48.002, 11, 500]}}
    async with running(receiver, caster, **settings) as rig:
        await rig.play(90)
        await until(lambda: "base_position_doubtful" in kinds(seen))


async def test_positions_inherit_the_bases_datum_and_name_it(receiver, caster, broker, seen):
    base = {"llh": [48, 11, 501], "frame": "ETRS89"}
    async with running(receiver, caster, mqtt={"url": broker.url}, base=base) as rig:
        await rig.play(20)
        await until(lambda: len(seen.on("/position")) == 20)
    position = seen.on("/position")[-1]
    true_height_m = pymap3d.ecef2geodetic(*rig.steps[19].truth.ecef_m)[2]
    assert position["frame"] == "ETRS89"
    assert position["base"]["ecef_m"] == pytest.approx(pymap3d.geodetic2ecef(48, 11, 501), abs=1e-3)
    assert position["height_m"] == pytest.approx(true_height_m + 1, abs=0.05)


async def test_without_new_corrections_the_sigma_grows_and_then_it_is_single(receiver, caster):
    async with running(receiver, caster, engine={"max_age_s": 20}) as rig:
        await rig.play(20)
        await rig.play(25, base=False)
    fresh, *_, old = rig.solutions["rover"][19:39]
    assert old.age_s == pytest.approx(19, abs=0.01)
    assert math.hypot(*old.sigma_enu_m) > 1.2 * math.hypot(*fresh.sigma_enu_m)
    assert rig.solution.fix is Fix.SINGLE
