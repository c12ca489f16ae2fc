"""The host's end of the serial link."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import protocol
from numpy.typing import NDArray

from polesmith.errors import ToolError
from polesmith.fixed.filter import FixedFilter

if TYPE_CHECKING:
    from serial import Serial


class Link:
    """A board that runs `fixed`, behind an open serial `port` that has a read time-out."""

    def __init__(self, port: Serial, fixed: FixedFilter) -> None:
        self._port = port
        self._fixed = fixed

    def reset(self) -> None:
        """Clear the filter, and whatever an earlier run left half sent in either direction."""
        self._port.reset_input_buffer()
        self._port.write(bytes([protocol.RESET]))
        heard = b""
        greeting = b""
        # Replies to an interrupted run may still come first, but no more than one block of them.
        while len(greeting) < protocol.GREETING_BYTES and len(heard) < 2 * protocol.BUFFER_BYTES:
            if not (byte := self._port.read(1)):
                break
            heard += byte
            greeting = greeting + byte if byte[0] >= protocol.RESET else b""
        if not heard:
            raise ToolError(
                f"the board on {self._port.port} is silent: no answer in {self._port.timeout:g} s; "
                "check that the bitstream is loaded, and that --port and --baud are right"
            )
        if len(greeting) < protocol.GREETING_BYTES:
            raise ToolError(
                "the board's greeting is garbled or has lost a byte; check that the bitstream is "
                "loaded, and that --baud is the rate that it was built for"
            )
        if greeting != protocol.greeting(self._fixed):
            raise ToolError(
                "the board runs another filter, or at another baud rate; build and load the "
                "bitstream from this same design file"
            )

    def run(self, samples: NDArray[np.int64]) -> Iterator[NDArray[np.int64]]:
        """Reset the filter, then yield its response to `samples` a block at a time.

        A block is sent only when the last one has come back in full. That keeps both the board's
        queue and the host's from overrunning, and makes a lost byte show as a short reply.
        """
        self.reset()
        bits_in, bits_out = self._fixed.input_bits, self._fixed.output_bits
        length = protocol.BUFFER_BYTES // protocol.sample_bytes(max(bits_in, bits_out))
        for start in range(0, len(samples), length):
            block = samples[start : start + length]
            self._port.write(protocol.encode(block, bits_in))
            expected = len(block) * protocol.sample_bytes(bits_out)
            reply = self._read(expected)
            place = f"samples {start} to {start + len(block) - 1}"
            if not reply:
                raise ToolError(f"the board went silent at {place}; check its cable and power")
            if len(reply) < expected:
                raise ToolError(
                    f"a byte was lost, to or from the board: {place} brought back {len(reply)} "
                    f"bytes of {expected}; check the cable, or rebuild with a lower --baud"
                )
            yield protocol.decode(reply, bits_out)

    def _read(self, count: int) -> bytes:
        """Read up to `count` bytes, for as long as they keep coming."""
        data = b""
        while len(data) < count and (more := self._port.read(count - len(data))):
            data += more
        return data
