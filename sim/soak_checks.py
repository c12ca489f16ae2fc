"""What the soak asks of one core. The work is budgeted in operations, never in time."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import netlist
import numpy as np
from float_check import TIME_CONSTANTS, check_against_float
from replay import SECONDS, replay, worst_case
from slang import slang_errors

import polesmith as ps
from polesmith.hdl.core import Core
from polesmith.hdl.export.files import saved_design
from polesmith.hdl.export.testbench import testbench as testbench_text
from polesmith.tools import run_tool

# The operations in a run: its clocks times the bytes of the core's Verilog. Each is a fraction
# of a second in its simulator.
_OPERATIONS = {"icarus": 6e7, "ghdl": 2e7, "amaranth": 5e6, "verilator": 1e10, "compiled": 4e10}
_THOROUGH_FACTOR = 20
# The transfers in one piece of a run, whatever the budget allows.
_LEAST_LENGTH, _MOST_LENGTH = 6, 100
# A replay or a testbench has about so many pieces' worth of clocks, with its stalls.
_PIECES = 8
_MOST_LONG_RUN_CLOCKS = 4_000_000
# Above this many bytes of Verilog, a core gets each optional check less often, in proportion.
_USUAL_SIZE = 60_000
_LINE_LENGTH = 120


class Checks:
    """The checks of one core, exported into `folder` with the options `files`."""

    def __init__(
        self, core: Core, files: dict[str, Any], folder: Path, seed: int, thorough: bool
    ) -> None:
        self._core, self._files, self._folder = core, files, folder
        self._seed, self._thorough = seed, thorough
        self._name, self._bus = files["name"], files.get("bus")
        self._reset_active_low = files.get("reset_active_low", False)
        self._verilog, self._testbench, self._saved, *_ = ps.export(core, folder, **files)
        self._size = self._verilog.stat().st_size

    def run(self) -> Iterator[str]:
        """Yield the name of each check that passes, and raise at one that fails."""
        self._load_back()
        _check_lines(self._verilog, self._testbench)
        self._lint()
        self._slang()
        yield "Verilator lint and slang"
        bound = check_against_float(self._core.fixed)
        yield "float bound of 1 LSB or less" if bound <= 1 else "wider float bound"
        if not self._bus:
            outputs = self._replay()
            yield "replay"
            if len(set(outputs)) == 1:
                yield "replay whose output never moved"
        # The simulators take the core without these options, which would mean a second netlist.
        plain = not (self._bus or self._reset_active_low)
        optional: dict[str, tuple[Callable[[], None], float]] = {
            "Verilog testbench": (self._verilog_testbench, 0.08),
            "VHDL testbench and ghdl --synth": (self._vhdl, 0.25),
            "long compiled run": (lambda: self._simulate("compiled"), 0.4 if plain else 0),
            "Amaranth simulator": (lambda: self._simulate("amaranth"), 0.03),
            "Icarus simulator": (lambda: self._simulate("icarus"), 0.04 if plain else 0),
            "Verilator simulator": (lambda: self._simulate("verilator"), 0.01 if plain else 0),
            f"{self._core.fixed.target} netlist": (self._netlist, 0.15),
        }
        rng = random.Random(f"checks {self._seed}")
        for name, (check, share) in optional.items():
            drawn = rng.random() < share * min(1, _USUAL_SIZE / self._size)
            # The replay cannot drive the bus, so there the testbench takes its place.
            if drawn or self._thorough or (self._bus and check == self._verilog_testbench):
                check()
                yield name

    def _transfers(self, simulator: str) -> int:
        """How many the budget allows."""
        operations = _OPERATIONS[simulator] * (_THOROUGH_FACTOR if self._thorough else 1)
        clocks = min(operations / self._size, _MOST_LONG_RUN_CLOCKS)
        return int(clocks / self._core.clocks_per_sample)

    def _length(self, simulator: str) -> int:
        return min(max(self._transfers(simulator) // _PIECES, _LEAST_LENGTH), _MOST_LENGTH)

    def _tool(self, *command: str | Path, check: bool = True) -> str:
        return run_tool(command, cwd=self._folder, timeout=SECONDS, check=check).stdout

    def _load_back(self) -> None:
        loaded = ps.load_core(self._saved)
        again = saved_design(
            loaded, replace(loaded.hardware, reset_active_low=self._reset_active_low, bus=self._bus)
        )
        same = (loaded.fixed, loaded.streams) == (self._core.fixed, self._core.streams)
        if not same or again != self._saved.read_text(encoding="utf-8"):
            raise AssertionError("the saved design loads back as a different one")

    def _replay(self) -> list[Any]:
        return replay(
            self._core,
            self._folder,
            [self._verilog.name],
            seed=self._seed,
            length=self._length("icarus"),
            name=self._name,
            reset_active_low=self._reset_active_low,
        )

    def _shorten(self, testbench: Path, language: str, simulator: str) -> None:
        if not self._thorough:
            options = self._name, self._reset_active_low, language, self._bus
            text = testbench_text(self._core, *options, transfers=self._length(simulator))
            testbench.write_text(text, encoding="utf-8")

    def _verilog_testbench(self) -> None:
        self._shorten(self._testbench, "verilog", "icarus")
        self._tool("iverilog", "-otestbench.vvp", self._testbench, self._verilog)
        if "PASS" not in (said := self._tool("vvp", "-n", "testbench.vvp")):
            raise AssertionError(f"the Verilog fails its testbench:\n{said[:1000]}")

    def _lint(self) -> None:
        if said := self._tool("verilator", "--lint-only", "-Wall", self._verilog, check=False):
            raise AssertionError(f"Verilator's lint is not silent:\n{said[:1000]}")

    def _slang(self) -> None:
        texts = (path.read_text(encoding="utf-8") for path in (self._verilog, self._testbench))
        if errors := slang_errors(*texts):
            raise AssertionError(f"slang refuses the Verilog:\n{errors[0]}")

    def _vhdl(self) -> None:
        vhdl, testbench, *_ = ps.export(self._core, self._folder, language="vhdl", **self._files)
        _check_lines(vhdl, testbench)
        self._shorten(testbench, "vhdl", "ghdl")
        standard = f"--std={('93', '08')[self._seed % 2]}"
        said = self._tool("ghdl", "-a", standard, vhdl, testbench)
        said += self._tool("ghdl", "--elab-run", standard, f"{self._name}_tb")
        said += self._tool("ghdl", "--synth", standard, self._name)
        if "PASS" not in said or "warning" in said:
            raise AssertionError(f"GHDL is not content with the VHDL:\n{said[:1000]}")

    def _netlist(self) -> None:
        checked = netlist.check(self._core, netlist.synthesized(self._core, self._folder))
        if not checked.samples:
            raise AssertionError(checked.unchecked[0])

    def _simulate(self, simulator: str) -> None:
        """The worst case in both signs and then noise, through `simulate`.

        The compiled run is long enough to bring a narrow filter's state to full scale.
        """
        core, random = self._core, np.random.default_rng(self._seed)
        all_needed = core.traffic.in_turn or core.fixed.channels
        columns, bits = core.inputs if all_needed else min(core.channels, 2), core.fixed.input_bits
        budget = max(self._transfers(simulator) // columns, 3 * _LEAST_LENGTH) * core.fixed.lanes
        settling = max(int(TIME_CONSTANTS * core.fixed.design.settling), _MOST_LENGTH)
        budget = max(budget, 4 * core.fixed.design.down)
        worst = np.array(worst_case(core, min(settling, budget // 2))) - (bits == 1)
        # Both signs in turn, for at least a tenth of the budget.
        worst = np.resize(np.append(worst, ~worst), max(2 * len(worst), budget // 10))
        # Some noise in the low bits, or a step would leave most of the adders still.
        worst ^= random.integers(1 << max(bits - 3, 0), size=len(worst)) * (
            random.random(len(worst)) < 0.5
        )
        noise = random.integers(-(1 << bits - 1), 1 << bits - 1, size=budget // 10)
        samples = np.append(worst, noise)
        block = np.c_[samples, ~samples][:, np.arange(columns) % 2] + (bits == 1)
        shares = zip(core.streams.flags, (0.2, 0.01), strict=False)
        flags: dict[str, Any] = {name: random.random(block.shape) < odds for name, odds in shares}
        result = ps.simulate(core, block, simulator=simulator, stalls=0.1, seed=self._seed, **flags)
        if not result.passed:
            raise AssertionError(f"in the {simulator} simulator, {result.failure}")


def _check_lines(*paths: Path) -> None:
    for path in paths:
        for line in path.read_text(encoding="utf-8").splitlines():
            if len(line) > _LINE_LENGTH and "polesmith generate" not in line:
                raise AssertionError(f"{path.name} has a line of {len(line)} characters: {line}")
