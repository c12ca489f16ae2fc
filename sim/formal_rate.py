"""What properties_rate.sv needs to know of a decimator or an interpolator."""

from collections.abc import Iterator

from polesmith.hdl.aligner import Aligned
from polesmith.hdl.core import Core
from polesmith.hdl.datapath import Datapath
from polesmith.hdl.microcoded.datapath import MicrocodedDatapath
from polesmith.hdl.microcoded.engines import Engines
from polesmith.hdl.rate.datapath import ChainDatapath, Decimating, Interpolating
from polesmith.hdl.rate.gears import Scatterer


def has_invariants(chain: ChainDatapath) -> bool:
    """A decimator's channels keep their counts in RAM and share queues, which these leave out."""
    simple = chain.channels == 1 or isinstance(chain, Interpolating)
    return simple and not any(isinstance(part, Engines) for part in chain.parts)


def patience(core: Core) -> int:
    """The most clocks for which a core may be silent with a result due, or refuse an input."""
    chain = core.datapath
    assert isinstance(chain, ChainDatapath)
    clearing = max(part.clear_clocks for part in chain.parts)
    return (
        core.latency
        + core.datapath.longest_wait
        + core.clocks_per_sample * core.traffic.group
        + clearing
    )


def definitions(core: Core) -> list[str]:
    design, several = core.fixed.design, core.channels > 1
    entering = "turn" if core.interleaved else "s_axis_tid" if several else "0"
    counted_apart = several and design.down > 1
    return [
        f"localparam DOWN = {design.down}, UP = {design.up}, PATIENCE = {patience(core)};",
        f"`define CHANNEL {entering}",
        f"`define ITS_INPUT {f'({entering} == watched)' if counted_apart else 1}",
        f"`define ITS_OUTPUT {'(m_axis_tid == watched)' if counted_apart else 1}",
        f"`define AWAITS_FRAME {'(turn != 0)' if core.traffic.group > 1 else 0}",
        *["`define STROBED", "wire s_axis_tready = 1, m_axis_tready = 1;"]
        * (not core.backpressure),
    ]


def invariants(core: Core) -> str:
    """Where each sample is, in units of one at the higher rate."""
    chain, found = core.datapath, _Invariants(core)
    if isinstance(chain, Decimating):
        found.decimating(chain)
    elif isinstance(chain, Interpolating):
        found.interpolating(chain)
    lines = (f"  invariant{k}: assert ({each});" for k, each in enumerate(found.finished()))
    return "\n".join(["always @* if (started) begin", *lines, "end", ""])


class _Invariants:
    def __init__(self, core: Core) -> None:
        self._core, self._weight = core, core.fixed.design.up
        self._facts: list[str] = []
        self._held: list[str] = []
        self._claimed, self._reserve = ["0"], 0
        self._unfinished = "turn" if core.traffic.group > 1 else "0"

    def decimating(self, chain: Decimating) -> None:
        for place, piece in enumerate(chain.pieces, 1):
            for name, factor, _ in piece.gatherings:
                self._held.append(
                    f"{self._count(f'part{place}_{name}_count', factor)} * {self._weight}"
                )
                self._weight *= factor
            self._part(f"part{place}_", piece.datapath)
        self._claimed, self._reserve = ["0"], chain.fifo_size.reserve

    def interpolating(self, chain: Interpolating) -> None:
        for place, (lanes, spread, gap) in enumerate(chain.gears):
            name = f"part{place + 1}_" * (place < len(chain.parts))
            if lanes * spread > 1:
                bits = Scatterer.address_bits(lanes * spread * gap, chain.group, chain.lead(place))
                self._scatterer(f"{name}gear_", lanes, spread, chain.group, 1 << bits)
            if name:
                self._part(name, chain.parts[place])

    def _count(self, name: str, length: int) -> str:
        if length > 1:
            self._facts.append(f"{name} < {length}")
        return name if length > 1 else "0"

    def _part(self, name: str, part: Datapath) -> None:
        if isinstance(part, MicrocodedDatapath):
            tokens = [f"{name}busy"]
            self._facts.append(f"{name}busy ? {name}step < {part.latency} : {name}step == 0")
            self._facts.append(f"{name}done == ({name}step == {part.latency - 1})")
        else:
            strobe = "accepted" if isinstance(part, Aligned) else "valid"
            tokens = [f"{name}{strobe}_t{clock + 1}" for clock in range(part.latency)]
        self._claimed += tokens
        self._held.append(f"({' + '.join(['0', *tokens])}) * {self._weight}")

    def _scatterer(self, name: str, lanes: int, spread: int, group: int, places: int) -> None:
        lane, zeros, turn = (
            self._count(name + each, length)
            for each, length in (("lane", lanes), ("zeros", spread), ("turn", group))
        )
        sent = f"(({lane} * {spread} + {zeros}) * {group} + {turn})"
        self._facts.append(f"{sent} == 0 || {name}level >= {group}")
        self._facts.append(f"{name}free + {name}level + {' + '.join(self._claimed)} == {places}")
        # Its entries come in whole frames, and the first gear has the one that is not yet whole.
        waiting = f"({name}level + {' + '.join(self._claimed)}"
        self._facts.append(f"{waiting}) % {group} == {self._unfinished}")
        self._unfinished = f"{sent} % {group}"
        self._held.append(f"{name}level * {self._weight}")
        self._weight //= lanes * spread
        self._held.append(f"({name}result_valid - {sent}) * {self._weight}")
        self._claimed = [f"{name}result_valid"]

    def finished(self) -> Iterator[str]:
        yield from self._facts
        if self._core.backpressure:
            places, claimed = (
                (1 << self._core.datapath.fifo_size.address_bits) - 1,
                " + ".join(self._claimed),
            )
            taken = f"$signed(0 + queued + fifo_freed + {claimed})"
            yield f"fifo_credit == {places - 1 - self._reserve} - {taken}"
        held = " + ".join(self._held)
        yield f"phase + DOWN * owed == {held} + DOWN * (queued + m_axis_tvalid)"
