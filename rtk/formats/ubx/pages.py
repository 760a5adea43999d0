"""Where each parameter stands in the satellites' navigation messages, parity taken out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# A page is a run of `name:bits`. A name that comes again continues with less significant bits,
# and `-` stands for what we do not read.
_UNSIGNED = ("week", "issue", "health", "accuracy", "toe", "toc", "e", "sqrt_a", "tb", "slot")


@dataclass(frozen=True, eq=False)
class Layout:
    pages: Mapping[int, str]  # by subframe, word, page or string number
    exponents: Mapping[str, int]  # a parameter's unit is two to this power
    sign_and_magnitude: bool = False

    def mask(self, page: int) -> int:
        """The bits that are read, as opposed to those that change with every transmission."""
        mask = 0
        for name, width in _fields(self.pages[page]):
            mask = mask << width | (0 if name == "-" else (1 << width) - 1)
        return mask

    def read(self, bodies: Sequence[int]) -> dict[str, float]:
        parts: dict[str, tuple[int, int]] = {}
        for page, body in zip(self.pages.values(), bodies, strict=True):
            fields = _fields(page)
            left = sum(width for _, width in fields)
            for name, width in fields:
                left -= width
                value, known = parts.get(name, (0, 0))
                parts[name] = value << width | body >> left & (1 << width) - 1, known + width
        return {name: self._scale(name, *part) for name, part in parts.items() if name != "-"}

    def _scale(self, name: str, value: int, width: int) -> float:
        sign = 1 << width - 1
        if value & sign and name.rstrip("0123456789") not in _UNSIGNED:
            value = sign - value if self.sign_and_magnitude else value - 2 * sign
        return value * 2.0 ** self.exponents.get(name, 0)


def _fields(page: str) -> list[tuple[str, int]]:
    return [(name, int(width)) for name, width in (field.split(":") for field in page.split())]


_ORBIT = (
    dict.fromkeys(("m0", "omega0", "i0", "perigee"), -31)
    | dict.fromkeys(("delta_n", "omega_dot", "idot"), -43)
    | dict.fromkeys(("cuc", "cus", "cic", "cis"), -29)
    | {"crc": -5, "crs": -5, "e": -33, "sqrt_a": -19}
)
_GALILEO = _ORBIT | {"af0": -34, "af1": -46, "af2": -59, "group_delay": -32}
_BEIDOU = (
    _ORBIT
    | dict.fromkeys(("cuc", "cus", "cic", "cis"), -31)
    | {"crc": -6, "crs": -6, "af0": -33, "af1": -50, "af2": -66, "toe": 3, "toc": 3}
)

# IS-GPS-200, figure 20-1, words 3 to 10.
LNAV = Layout(
    {
        1: "week:10 -:6 health:6 -:90 group_delay:8 issue:8 toc:16 af2:8 af1:16 af0:22 -:2",
        2: "issue2:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 sqrt_a:32 toe:16 -:8",
        3: "cic:16 omega0:32 cis:16 i0:32 crc:16 perigee:32 omega_dot:24 issue3:8 idot:14 -:2",
    },
    _ORBIT | {"af0": -31, "af1": -43, "af2": -55, "group_delay": -31, "toe": 4, "toc": 4},
)

# Galileo OS SIS ICD, sections 4.3.5 and 4.2.4, after the type.
INAV = Layout(
    {
        1: "issue:10 toe:14 m0:32 e:32 sqrt_a:32 -:2",
        2: "issue2:10 omega0:32 i0:32 perigee:32 idot:14 -:2",
        3: "issue3:10 omega_dot:24 delta_n:16 cuc:16 cus:16 crc:16 crs:16 accuracy:8",
        4: "issue4:10 slot:6 cic:16 cis:16 toc:14 af0:31 af1:21 af2:6 -:2",
        5: "-:51 group_delay:10 health:6 week:12 -:43",
    },
    _GALILEO,
)
FNAV = Layout(
    {
        1: "slot:6 issue:10 toc:14 af0:31 af1:21 af2:6 accuracy:8 -:41 group_delay:10 health:2 "
        "week:12 -:20 health:1 -:26",
        2: "issue2:10 m0:32 omega_dot:24 e:32 sqrt_a:32 omega0:32 idot:14 -:32",
        3: "issue3:10 i0:32 perigee:32 delta_n:16 cuc:16 cus:16 crc:16 crs:16 toe:14 -:40",
        4: "issue4:10 cic:16 cis:16 -:166",
    },
    _GALILEO,
)

# BeiDou B1I ICD, figures 5-8 to 5-10 after the time of week, and 5-14 after the page number.
D1 = Layout(
    {
        1: "health:1 -:9 week:13 toc:17 group_delay:10 -:74 af2:11 af0:24 af1:22 issue:5",
        2: "delta_n:16 cuc:18 m0:32 e:32 cus:18 crc:18 crs:18 sqrt_a:32 toe:2",
        3: "toe:15 i0:32 cic:18 omega_dot:24 cis:18 idot:14 omega0:32 perigee:32 -:1",
    },
    _BEIDOU,
)
D2 = Layout(
    {
        1: "health:1 -:9 week:13 toc:17 group_delay:10 -:22",
        3: "-:38 af0:24 af1:4 -:6",
        4: "af1:18 af2:11 issue:5 delta_n:16 cuc:14 -:8",
        5: "cuc:4 m0:32 cus:18 e:10 -:8",
        6: "e:22 sqrt_a:32 cic:10 -:8",
        7: "cic:8 cis:18 toe:17 i0:21 -:8",
        8: "i0:11 crc:18 crs:18 omega_dot:19 -:6",
        9: "omega_dot:5 omega0:32 perigee:27 -:8",
        10: "perigee:5 idot:14 -:53",
    },
    _BEIDOU,
)

# GLONASS ICD 5.1, table 4.6, after the string number.
GLONASS = Layout(
    {
        1: "-:16 vx:24 ax:5 x:27",
        2: "health:1 -:3 tb:7 -:5 vy:24 ay:5 y:27",
        3: "-:1 gamma:11 -:3 health:1 vz:24 az:5 z:27",
        4: "tau:22 -:43 slot:5 -:2",
    },
    {kind + axis: power for kind, power in (("", -11), ("v", -20), ("a", -30)) for axis in "xyz"}
    | {"gamma": -40, "tau": -30},
    sign_and_magnitude=True,
)
