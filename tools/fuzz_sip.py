"""Coverage-guided fuzzing of all that reads a peer's bytes. It needs `pip install atheris`.

python -m tools.fuzz_sip FOLDER -max_total_time=600
"""

import logging
import sys
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["trunkline.sip", "trunkline.media"]):
    from tests.support.lone_gateway import STRANGER, busy_gateway
    from trunkline.media import rtcp
    from trunkline.sip.message import sdp

SEPARATOR = b"\xff\xff"
INPUTS_PER_GATEWAY = 20


class Target:
    def __init__(self) -> None:
        self._inputs = 0

    def take(self, data: bytes) -> None:
        """Each datagram starts with a byte that chooses its sender."""
        if not self._inputs % INPUTS_PER_GATEWAY:
            self._gateway = busy_gateway()
        self._inputs += 1
        rtcp.read(data)
        with suppress(sdp.UnusableError):
            sdp.answer(("192.0.2.1", 2), (1, 1, "192.0.2.1"), sdp.parse(data.decode("latin-1")))
        sources = [*self._gateway.sources, STRANGER]
        for datagram in filter(None, data.split(SEPARATOR)):
            self._gateway.post(datagram[1:], sources[datagram[0] % len(sources)])
            self._gateway.run(300)


def main() -> None:
    logging.disable()
    (corpus := Path(sys.argv[1])).mkdir(exist_ok=True)
    for index, sample in enumerate(busy_gateway().samples):
        (corpus / f"sample-{index}").write_bytes(bytes([index]) + sample)
    atheris.Setup(
        [*sys.argv, "-max_len=9000", "-timeout=5", f"-artifact_prefix={corpus}/"], Target().take
    )
    atheris.Fuzz()


if __name__ == "__main__":
    main()
