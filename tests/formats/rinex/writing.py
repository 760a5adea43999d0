"""Small RINEX files, laid out by the format's tables, with made-up values."""

from datetime import datetime

from rtk.formats.rinex.reader import RinexReader
from rtk.gnss.observations import Epoch
from rtk.gnss.signals import code_name, satellite_name

START_NS = int((datetime(2024, 3, 5, 12) - datetime(1980, 1, 6)).total_seconds()) * 10**9
TYPES = ("C1C", "L1C", "D1C", "S1C")
VALUES = (21_000_000.125, 110_000_000.5, -1234.75, 44.25)


def labelled(content, label):
    return f"{content:<60}{label}\n"


def triple(label, *values):
    return labelled("".join(f"{value:14.4f}" for value in values), label)


def header(*lines, version=3.04, kind="OBSERVATION DATA", system="M"):
    first = labelled(f"{version:9.2f}{'':11}{kind:<20}{system}", "RINEX VERSION / TYPE")
    return first + "".join(lines) + labelled("", "END OF HEADER")


def types(system="G", names=TYPES):
    rows = [" ".join(names[at : at + 13]) for at in range(0, len(names), 13)]
    starts = [f"{system}  {len(names):3d} "] + [" " * 7] * len(rows)
    return "".join(
        labelled(a + b, "SYS / # / OBS TYPES") for a, b in zip(starts, rows, strict=False)
    )


def fields(values):
    """A value is a number, None for a blank, or a number with its two digits."""
    pairs = (value if isinstance(value, tuple) else (value, "  ") for value in values)
    return "".join((" " * 14 if v is None else f"{v:14.3f}") + digits for v, digits in pairs)


def epoch(second=0, flag=0, **satellites):
    satellites = satellites or {"G01": VALUES, "G02": VALUES, "G03": VALUES}
    minute, second = divmod(second, 60)
    first = f"> 2024 03 05 12 {int(minute):02d}{second:11.7f}  {flag}{len(satellites):3d}\n"
    return first + "".join(f"{name}{fields(values)}\n" for name, values in satellites.items())


def event(flag, *lines):
    return f">{'':30}{flag}{len(lines):3d}\n" + "".join(lines)


def observation_file(seconds, *lines):
    return header(types(), *lines) + "".join(map(epoch, seconds))


def types_2(*names):
    rows = ["".join(f"{n:>6}" for n in names[at : at + 9]) for at in range(0, len(names), 9)]
    starts = [f"{len(names):6d}"] + [" " * 6] * len(rows)
    return "".join(
        labelled(a + b, "# / TYPES OF OBSERV") for a, b in zip(starts, rows, strict=False)
    )


def epoch_2(second, satellites):
    names = list(satellites)
    listed = f"\n{'':32}".join("".join(names[at : at + 12]) for at in range(0, len(names), 12))
    text = f" 24  3  5 12  0{second:11.7f}  0{len(names):3d}{listed}\n"
    for values in satellites.values():
        text += "".join(fields(values[at : at + 5]) + "\n" for at in range(0, len(values), 5))
    return text


def orbit_record(start, values, indent=4):
    numbers = [f"{value:19.12E}" for value in values]
    rows = ["".join(numbers[at : at + 4]) for at in range(3, len(numbers), 4)]
    return start + f"\n{'':{indent}}".join(["".join(numbers[:3]), *rows]) + "\n"


def kepler(name="G05", when="2024 03 05 12 00 00", **changes):
    terms = {
        "af0": 1e-4, "af1": 2e-12, "af2": 3e-18,
        "issue": 44, "crs": 5.5, "delta_n": 6e-9, "m0": 0.7,
        "cuc": 8e-7, "e": 0.009, "cus": 1e-6, "sqrt_a": 5153.5,
        "toe": 216_000, "cic": 1.2e-8, "omega0": 1.3, "cis": 1.4e-8,
        "i0": 0.96, "crc": 160.0, "omega": -1.7, "omega_dot": -1.8e-9,
        "idot": 1.9e-10, "sources": 0, "week": 2304, "spare": 0,
        "accuracy": 2, "health": 0, "delay": 2.1e-9, "second_delay": 2.2e-9,
        "sent": 210_000, "fit": 4,
    }  # fmt: skip
    return orbit_record(f"{name} {when}", list((terms | changes).values()))


GLONASS_TERMS = [
    1e-5,
    2e-12,
    0,
    10_000,
    1.5,
    1e-9,
    0,
    -12_000,
    2.5,
    2e-9,
    -4,
    20_000,
    -0.5,
    3e-9,
    0,
]


def navigation_file(*records, version=3.04):
    return header(version=version, kind="N: GNSS NAV DATA") + "".join(records)


def read(text, chunk_bytes=None):
    """The records, and the warnings as pairs of line number and text."""
    data = text if isinstance(text, bytes) else text.encode()
    step = chunk_bytes or len(data) or 1
    warnings = []
    chunks = (data[at : at + step] for at in range(0, len(data), step))
    return list(RinexReader(chunks, lambda *warning: warnings.append(warning))), warnings


def epochs_of(records):
    return [record for record in records if isinstance(record, Epoch)]


def seconds_of(records):
    return [(record.time_ns - START_NS) / 1e9 for record in epochs_of(records)]


def by_name(record):
    return {
        f"{satellite_name(row['satellite'])} {code_name(row['code'])}": row
        for row in record.signals
    }


def comparable(records):
    return [
        (r.time_ns, r.station_id, repr(sorted(r.signals.tolist()))) if isinstance(r, Epoch) else r
        for r in records
    ]
