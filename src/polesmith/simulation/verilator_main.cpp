// The bench loop of bench.py for Verilator. A request is two counts, the words and the controls;
// the reply is a count and the trace. Controls are bytes, and the rest native 64-bit integers.
#include <cstdint>
#include <cstdio>
#include <vector>

#include "Vharness.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

constexpr uint8_t OFFER = 1, READY = 2, RESET = 4;
constexpr uint64_t TAKEN = uint64_t{1} << 40, WORD_MASK = TAKEN - 1;

template <typename T>
static bool receive(std::vector<T>& values, uint64_t count) {
    values.resize(count);
    return fread(values.data(), sizeof(T), count, stdin) == count;
}

int main(int argc, char** argv) {
    VerilatedContext context;
    // Whatever has no initial value starts as seeded noise, so it cannot pass by being zero.
    context.randReset(2);
    context.randSeed(1);
    context.traceEverOn(VM_TRACE);
    Vharness top{&context};
#if VM_TRACE
    VerilatedVcdC vcd;
    if (argc > 1) {
        top.trace(&vcd, 99);
        vcd.open("wave.vcd");
    }
#endif
    auto settle = [&](bool clk) {
        top.clk = clk;
        top.eval();
#if VM_TRACE
        if (vcd.isOpen()) vcd.dump(context.time());
#endif
        context.timeInc(HALF_PERIOD);
    };

    std::vector<uint64_t> counts, words, reply;
    std::vector<uint8_t> controls;
    bool offered = false;
    while (receive(counts, 2) && receive(words, counts[0]) && receive(controls, counts[1])) {
        reply.assign(1, 0);
        size_t next = 0;
        for (uint8_t control : controls) {
            offered = next < words.size() && (offered || control & OFFER);
            uint64_t word = next < words.size() ? words[next] : 0;
            top.word = offered ? word : ~word & WORD_MASK;
            top.in_valid = offered;
            top.out_ready = (control & READY) != 0;
            top.rst = (control & RESET) != 0;
            settle(false);
            reply.push_back(top.trace_word);
            settle(true);
            if (reply.back() & TAKEN) {
                offered = false;
                if (++next == words.size()) break;
            }
        }
        reply[0] = reply.size() - 1;
        fwrite(reply.data(), sizeof(uint64_t), reply.size(), stdout);
        fflush(stdout);
    }
    top.final();
}
