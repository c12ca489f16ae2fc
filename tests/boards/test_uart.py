import pytest
from amaranth.sim import Simulator
from uart import Receiver


@pytest.mark.parametrize("bit_clocks", [8 * 0.98, 8 * 1.02])
def test_the_receiver_bears_the_allowed_baud_error_and_a_glitch(bit_clocks):
    receiver = Receiver(8)
    sent = [0x00, 0xFF, 0x55, 0x80, 0x01, 0xAA, 0x7F]
    received = []

    async def send(ctx):
        levels = [(0, 0.2), (1, 2)]
        for byte in sent:
            levels += [(int(bit), 1) for bit in f"1{byte:08b}0"[::-1]]
        for level, bits in [*levels, (1, 12)]:
            ctx.set(receiver.rx, level)
            await ctx.delay(bits * bit_clocks * 1e-6)

    async def listen(ctx):
        async for _, _, valid, byte in ctx.tick().sample(receiver.o.valid, receiver.o.payload):
            if valid:
                received.append(byte)

    simulator = Simulator(receiver)
    simulator.add_clock(1e-6)
    simulator.add_testbench(send)
    simulator.add_testbench(listen, background=True)
    simulator.run()
    assert received == sent
