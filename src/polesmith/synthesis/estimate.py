"""A core's LUTs and flip-flops, counted from its schedule in a few milliseconds."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ..fixed.formats import signed_bits
from ..hdl.aligner import Aligned
from ..hdl.core import Core
from ..hdl.datapath import Datapath
from ..hdl.microcoded.datapath import MicrocodedDatapath
from ..hdl.microcoded.engines import Engines
from ..hdl.pipelined import PipelinedDatapath
from ..hdl.rate.datapath import ChainDatapath
from ..hdl.scheduling.operations import Gate, Op, Reloaded
from ..hdl.scheduling.pipeline import Pipeline
from ..targets import DEFAULT_TARGET, TARGETS

# A block RAM's width, and how many slices of LUT RAM Yosys takes it to be worth.
_BLOCK_BITS, _SLICES_A_BLOCK = 36, 23
# The same on the iCE40, where a memory is otherwise made of flip-flops.
_NARROW_BLOCK_BITS, _CELLS_A_NARROW_BLOCK = 16, 64
_LUTS_A_HELD_BIT = 3


class Estimate(NamedTuple):
    lut: int
    ff: int


def estimate(core: Core) -> Estimate:
    """Roughly what `synthesize` would count."""
    if isinstance(core.datapath, MicrocodedDatapath | Engines):
        luts, flip_flops = core.datapath.logic
        # A router or a frame buffer is a small RAM with a register and a choice after it.
        held = core.fixed.input_bits * (bool(core.sources) + bool(core.frame_places))
        return Estimate(luts + held * _LUTS_A_HELD_BIT, flip_flops + held)
    weights = TARGETS[core.fixed.target].weights or TARGETS[DEFAULT_TARGET].weights
    assert weights is not None
    counts = parts(core)

    def total(costs: Mapping[str, float]) -> int:
        return round(sum(cost * counts[part] for part, cost in costs.items()))

    luts, flip_flops = counts["counted_luts"], counts["counted_flip_flops"]
    return Estimate(total(weights.lut) + luts, total(weights.ff) + flip_flops)


def parts(core: Core) -> Counter[str]:
    """How much the core has of each kind of logic, mostly in bits."""
    counts = _streams(core)
    counts.update(core=1)
    for part in core.datapath.parts:
        counts.update(_of_datapath(part))
    if isinstance(core.datapath, ChainDatapath):
        counts.update(_gears(core.datapath))
    return counts


def _gears(chain: ChainDatapath) -> Counter[str]:
    """What holds each part's samples until it takes them."""
    counts: Counter[str] = Counter()
    for piece in chain.pieces:
        graph, count = piece.datapath.fixed.graph, (piece.every * piece.spread).bit_length()
        bits = graph.lanes * graph.input.bits
        counts.update(adders=1, adder_bits=count, register_bits=count + bits - graph.input.bits)
        if isinstance(piece.datapath, Aligned):
            counts.update(register_bits=bits + graph.output_lanes * graph.output.format.bits)
        if chain.fixed.design.interpolates and piece.spread * graph.output_lanes > 1:
            counts.update(_ram(graph.output_lanes * graph.output.format.bits, 2), adders=4)
            counts.update(queue_bits=bits)
        elif chain.channels > 1 and piece.gatherings:
            counts.update(_ram(2 * bits, chain.channel_bits), forwarded_bits=2 * bits)
    return counts


def _of_datapath(datapath: Datapath) -> Counter[str]:
    if isinstance(datapath, MicrocodedDatapath):
        return Counter(
            dict(zip(("counted_luts", "counted_flip_flops"), datapath.logic, strict=True))
        )
    datapath = datapath.inner if isinstance(datapath, Aligned) else datapath
    assert isinstance(datapath, PipelinedDatapath)
    pipeline, counts = datapath.pipeline, Counter[str]()
    varying: dict[str, int] = {}
    for op in pipeline.schedule.dataflow.ops.values():
        varying[op.name] = _varying_bits(op, varying)
        if isinstance(op.kind, Gate):
            counts["row_bits"] += op.luts
        else:
            counts["adder_bits" if op.is_adder else "table_bits"] += min(op.luts, varying[op.name])
        counts["adders"] += op.is_adder
    counts["register_bits"] = pipeline.schedule.last_clock + sum(
        min(store.mask.bit_count(), varying.get(store.of, store.bits))
        for store in pipeline.storage.stores.values()
    )
    # The weights were fitted without these.
    counts["counted_luts"], counts["counted_flip_flops"] = pipeline.channel_coefficient_logic
    counts["counted_luts"] += pipeline.delay_line_luts
    for _, term in datapath.fixed.graph.reloadable() if datapath.fixed.reloadable else ():
        counts["coefficient_bits"] += term.word.bits if term.word else 0
    counts.update(_multipliers(pipeline))
    counts.update(_state_memories(pipeline))
    return counts


def _varying_bits(op: Op, known: dict[str, int]) -> int:
    """Its bits less those that are constant or copy the sign, which synthesis removes."""
    if len(op.operands) != 1 or op.factor is not None:
        return op.bits
    (tap,) = op.operands
    return min(
        op.bits,
        max(op.luts * (not op.is_adder), 1 + min(tap.bits.bits, known.get(tap.source, op.bits))),
    )


def _factor_bits(op: Op) -> int:
    return op.factor.bits.bits if isinstance(op.factor, Reloaded) else signed_bits(op.factor or 0)


def _multipliers(pipeline: Pipeline) -> Counter[str]:
    products = pipeline.schedule.dataflow.products
    sizes = [(op.operands[0].bits.bits, _factor_bits(op)) for op in products]
    loaded = sum(_factor_bits(op) for op in products if isinstance(op.factor, Reloaded))
    counts = Counter(active_bits=loaded * pipeline.fixed.reloadable)
    if pipeline.schedule.shared and products:
        counts["selected_bits"] = loaded + sum(operand for operand, _ in sizes)
        counts["turns"] = len(products)
        operand, factor = map(max, zip(*sizes, strict=True))
        sizes = [(operand, factor)] * pipeline.schedule.multiplier_count
        # The weight is for a register on each side; the product's alone is half as many bits.
        sides = 2 if pipeline.schedule.operand_registers else 1
        counts["port_bits"] = len(sizes) * (operand + factor) * sides // 2
    if not pipeline.dsp:
        counts["multiplier_cells"] = sum(operand * factor for operand, factor in sizes)
    return counts


def _streams(core: Core) -> Counter[str]:
    """What lies around the datapath: alignment, sideband, and the FIFO or output register."""
    fixed, datapath = core.fixed, core.datapath
    sideband = sum(core.streams.sideband.values())
    entry = fixed.lanes * fixed.output_bits + datapath.channel_bits + sideband + 1
    in_flight = -(-datapath.latency // datapath.clocks_per_sample)
    counts = _ram(sideband, (in_flight - 1).bit_length())
    counts["queue_bits"] = entry
    if core.backpressure:
        counts.update(_ram(entry, core.datapath.fifo_size.address_bits))
        counts["queue_address_bits"] = core.datapath.fifo_size.address_bits
    if isinstance(datapath, Aligned):
        counts["register_bits"] = fixed.input_bits + entry + datapath.latency
    if core.sources:
        bits = fixed.input_bits + sideband
        counts.update(
            _ram(bits, (core.inputs - 1).bit_length() + 1), read_bits=bits, channel_bits=2
        )
    if core.frame_places:
        bits = fixed.input_bits + datapath.channel_bits + sideband
        counts.update(register_bits=bits, adder_bits=bits)  # a multiplexer is a LUT a bit too
        if core.frame_places > 1:
            counts.update(_ram(bits, (core.frame_places - 1).bit_length()))
            counts.update(forwarded_bits=bits)
    return counts


def _state_memories(pipeline: Pipeline) -> Counter[str]:
    counts = Counter(channel_bits=pipeline.channel_bits * pipeline.banked)
    for line in pipeline.storage.stores.values():
        if line.state and line.in_ram:
            counts.update(ram := _ram(line.bits, (line.in_ram - 1).bit_length()))
            counts["read_bits" if ram["ram_slices"] else "block_bits"] += line.bits
    for (loaded, written), stores in pipeline.storage.banks.items():
        bits = sum(store.mask.bit_count() for store in stores)
        counts["forwarded_bits"] += bits * (written - loaded >= pipeline.schedule.period - 1)
        ram = _ram(bits, pipeline.channel_bits)
        ram["read_bits" if ram["ram_slices"] else "block_bits"] += bits
        if pipeline.has_deep_banks:
            del ram["block_bits"], ram["bypass_bits"]
        counts.update(ram)
    return counts


def _ram(bits: int, address_bits: int) -> Counter[str]:
    """What a memory becomes, with LUT RAM and without. Each target weighs those that it has."""
    counts: Counter[str] = Counter()
    rows = 1 << max(address_bits - 4, 0)
    if (slices := -(-bits // 4) * rows) < _SLICES_A_BLOCK * -(-bits // _BLOCK_BITS):
        counts.update(ram_slices=slices, stacked_slices=slices * (rows > 1))
    if (cells := bits << address_bits) <= _CELLS_A_NARROW_BLOCK * -(-bits // _NARROW_BLOCK_BITS):
        counts["memory_cells"] = cells
    else:
        counts["bypass_bits"] = bits
    return counts
