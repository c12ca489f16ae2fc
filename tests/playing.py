"""A random source and sink around a core, with every output checked against the model."""

import random

import numpy as np
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator

from polesmith.fixed.model import address_bits


def play(core, clocks, *, stalls, resets=(), reloads=(), channel=None, seed=0):
    """Offer samples for `clocks` clocks, then wait for them all. Returns the handshakes' clocks."""
    draw, fixed = random.Random(seed), core.fixed
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core
    has_tid = core.channels > 1 and not core.interleaved
    data_in = core.i.payload.data if has_tid else core.i.payload
    data_out = core.o.payload.data if core.channels > 1 else core.o.payload
    taken, given = [], []
    # Time for a full FIFO to drain, and for an output that nothing asked for to show.
    wait = core.frame_places * core.clocks_per_sample
    draining = core.latency + wait + (2 << core.datapath.fifo_size.address_bits)
    draining += 0 if core.traffic.is_steady else 3 * core.inputs * core.clocks_per_sample
    stride = 1 << address_bits(fixed.graph)

    def fresh():
        return [fixed.channel(k).stream() for k in range(core.channels)]

    async def testbench(context):
        streams, frame, served, commits = fresh(), [], 0, []
        owed, writes, offered, flag, pending = [], [], False, False, list(reloads)
        spaced_from = core.clear_clocks
        for clock in range(clocks + draining):
            if not offered:
                offered = draw.random() >= stalls and (
                    core.backpressure or clock + wait >= spaced_from
                )
                lane = channel(len(taken), draw) if channel else 0
                lane = len(frame) if core.traffic.in_turn and not channel else lane
                span = fixed.graph.input
                sample = draw.choice([span.low, span.high, draw.randint(span.low, span.high)])
            offered &= clock < clocks
            context.set(data_in, sample)
            if has_tid:
                context.set(core.i.payload.channel, lane)
            if pending and not writes and draw.random() < 0.04:
                writes = list(loading := pending.pop())
            if fixed.reloadable:
                address, word = writes[0] if writes else (0, 0)
                write = {"address": address, "data": word, "last": len(writes) == 1}
                context.set(core.coefficients.payload, write)
                context.set(core.coefficients.valid, bool(writes))
            ready = True
            if core.backpressure:
                held_up = draw.random() < stalls or (stalls and clock % 200 > 140)
                context.set(core.o.ready, ready := clock >= clocks or not held_up)
            context.set(core.i.valid, offered)
            context.set(domain.rst, clock in resets)

            if ready and context.get(core.o.valid):
                out_lane = context.get(core.o.payload.channel) if core.channels > 1 else 0
                assert (out_lane, context.get(data_out), context.get(core.overflow)) == owed.pop(0)
                given.append(clock)
            assert not (core.backpressure and clock in resets and context.get(core.i.ready))
            assert not (
                fixed.reloadable and clock in resets and context.get(core.coefficients.ready)
            )
            if offered and context.get(core.i.ready):
                frame.append(sample)
                due = [] if core.sources else [(lane, sample)]
                while served < len(core.sources or ()) and core.sources[served] < len(frame):
                    due.append((served, frame[core.sources[served]]))
                    served += 1
                for number, x in due:
                    y = streams[number].run([x])[0]
                    flag |= bool(streams[number].overflows)
                    owed.append((number, y, flag))
                if len(frame) == core.inputs:
                    frame, served = [], 0
                taken.append(clock)
                offered, spaced_from = False, max(clock, spaced_from) + core.clocks_per_sample
            if writes and context.get(core.coefficients.ready) and not (writes := writes[1:]):
                commits.append(loading)
            # With sources, a commit waits for the next frame.
            while commits and not (core.sources and frame):
                for address, word in commits.pop(0):
                    for stream in [streams[address // stride]] if fixed.channels else streams:
                        stream.reload([(address % stride, word)])
            if clock in resets:
                streams, frame, served, commits = fresh(), [], 0, []
                lane = 0 if core.traffic.in_turn and not channel else lane
                owed, writes, flag, spaced_from = [], [], False, clock + 1 + core.clear_clocks
            await context.tick()
        assert not owed, f"{len(owed)} outputs never came"
        assert not pending and not writes, "a coefficient write was never taken"

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()
    # The longest that the sink is held up is 60 clocks.
    assert taken[-1] > clocks - 100 - 4 * core.clocks_per_sample, "it stopped taking samples"
    assert len(given) > 8
    return np.array(taken), np.array(given)
