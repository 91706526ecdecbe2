"""Sound that waits for its reader, who loses the oldest, and is told so. It does no I/O."""

from collections import Counter, deque

from trunkline.v1.audio_pb2 import AudioFrame

MAX_S = 2


class Backlog:
    def __init__(self, rate: int, sides: int) -> None:
        self._bytes_per_ms, self._room = rate // 500, 2 * rate * sides * MAX_S
        self._frames, self._lost_ms = deque[AudioFrame](), Counter[int]()

    def __bool__(self) -> bool:
        return bool(self._frames)

    def add(self, frame: AudioFrame) -> None:
        self._frames.append(frame)
        self._room -= self._size_of(frame)
        while self._room < 0:
            dropped = self.take()
            lasted_ms = len(dropped.pcm) // self._bytes_per_ms
            self._lost_ms[dropped.side] = dropped.lost.ToMilliseconds() + lasted_ms

    def take(self) -> AudioFrame:
        frame = self._frames.popleft()
        self._room += self._size_of(frame)
        if lost_ms := self._lost_ms.pop(frame.side, 0):
            frame.lost.FromMilliseconds(frame.lost.ToMilliseconds() + lost_ms)
        return frame

    def _size_of(self, frame: AudioFrame) -> int:
        return len(frame.pcm) or self._bytes_per_ms
