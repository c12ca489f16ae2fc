"""The options that shape a core's two streams: their names, defaults and checks."""

from dataclasses import dataclass, fields

from .choices import ENCODINGS
from .errors import one_of, whole_number

MAX_USER_BITS = 64


@dataclass(frozen=True)
class StreamOptions:
    """`Core` describes each. None changes the arithmetic."""

    backpressure: bool = True
    input_encoding: str = "signed"
    output_encoding: str = "signed"
    pad_bytes: bool = False
    tlast: bool = False
    tuser_bits: int = 0

    def __post_init__(self) -> None:
        one_of("input-encoding", self.input_encoding, ENCODINGS)
        one_of("output-encoding", self.output_encoding, ENCODINGS)
        bits = whole_number("tuser-bits", self.tuser_bits, 0, MAX_USER_BITS)
        object.__setattr__(self, "tuser_bits", bits)
        for name in STREAM_SWITCHES:
            object.__setattr__(self, name, bool(getattr(self, name)))

    @property
    def sideband(self) -> dict[str, int]:
        """The width of each field that is only carried from the input to the output."""
        widths = {"last": int(self.tlast), "user": self.tuser_bits}
        return {name: width for name, width in widths.items() if width}


STREAM_OPTIONS = tuple(field.name for field in fields(StreamOptions))
STREAM_SWITCHES = tuple(field.name for field in fields(StreamOptions) if field.type is bool)
