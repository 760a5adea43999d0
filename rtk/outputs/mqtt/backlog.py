"""Solutions that wait for the broker to come back."""

from collections import deque
from collections.abc import Sequence

from rtk.gnss.time import SECOND_NS
from rtk.outputs.mqtt.session import Message

# Bounds the memory even if the time tags stand still.
_HIGHEST_RATE_HZ = 100


class Backlog:
    """Keeps the newest `span_s` of solutions, and counts those it lets go."""

    def __init__(self, span_s: float) -> None:
        self._span_ns = span_s * SECOND_NS
        self._capacity = span_s * _HIGHEST_RATE_HZ
        self._messages: deque[Message] = deque()
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._messages)

    def add(self, message: Message) -> None:
        messages = self._messages
        messages.append(message)
        while messages and (
            len(messages) > self._capacity or message.time_ns - messages[0].time_ns >= self._span_ns
        ):
            messages.popleft()
            self.dropped += 1

    def put_back(self, older: Sequence[Message]) -> None:
        merged = sorted([*older, *self._messages], key=lambda message: message.time_ns)
        self._messages.clear()
        for message in merged:
            self.add(message)

    def take(self) -> Message:
        return self._messages.popleft()
