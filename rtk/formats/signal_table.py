"""Decode the messages of one epoch into its table of signals."""

import numpy as np

from rtk.formats.messages import Encoding, Observations
from rtk.formats.rtcm.legacy import LegacyDecoder
from rtk.formats.rtcm.msm import CELL_LIMIT, decode_msm
from rtk.gnss.observations import SIGNAL, Epoch


class EpochReader:
    def __init__(self) -> None:
        self._legacy = LegacyDecoder()

    def read(self, messages: list[Observations]) -> Epoch | None:
        rows = np.empty(CELL_LIMIT * len(messages), SIGNAL)
        count = first = 0
        best = None
        for message in sorted(messages, key=lambda m: (m.system, -m.number)):
            if best is None or best.system != message.system:
                best, first = message, count
            if message.encoding is Encoding.MSM:
                count = decode_msm(
                    message.payload, message.number % 10, message.system, rows, first, count
                )
            elif count == first:
                decoded = self._legacy.decode(message.payload, message.number)
                rows[count : count + len(decoded)] = decoded
                count += len(decoded)
        return (
            Epoch(messages[0].time_ns, rows[:count].copy(), messages[0].station_id)
            if count
            else None
        )
