"""Seeded random designs: the exported HDL against the bit-true model, and that against floats.

Needs Icarus Verilog, Verilator, GHDL and Yosys. Exits 1 if any design fails.
"""

import argparse
import faulthandler
import os
import re
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from random_designs import Case, draw
from soak_checks import Checks

import polesmith as ps
from polesmith.hdl.core import Core
from polesmith.synthesis.toolchain import find_fpga_tool
from polesmith.tools import find_tool

# A design that takes longer has hung. The slowest take a few minutes.
HANG_SECONDS, _THOROUGH_HANG_SECONDS = 600, 7200
# For compiled code, which no signal interrupts, to return before its process is ended.
_GRACE_SECONDS = 30
_LOG_LINE = re.compile(r"seed (\d+) (passed|failed|refused) in ([\d.]+) s: (.*)")
_NUMBER = re.compile(r"\d[\d,]*(\.\d+)?(e[-+]?\d+)?( [kMG]?Hz)?")
_SEEDS_NAMED = 3


class Outcome(NamedTuple):
    """`verdict` is "passed", "failed" or "refused". It prints as the seed's entry in the log.

    The `detail` of a pass lists the kind of core, then a semicolon, then the checks that it had.
    """

    seed: int
    verdict: str
    detail: str = ""
    cpu_seconds: float = 0.0

    def __str__(self) -> str:
        return f"seed {self.seed} {self.verdict} in {self.cpu_seconds:.2f} s: {self.detail}"


class HangError(Exception):
    pass


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    def give_up(*_: object) -> None:
        raise HangError(f"the design hangs: it was stopped after {seconds} s")

    before = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    faulthandler.dump_traceback_later(seconds + _GRACE_SECONDS, exit=True, file=sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def run_seed(seed: int, thorough: bool = False) -> Outcome:
    """Build and check one design. Only a refusal to make the core is not a failure."""
    started, case = sum(os.times()[:4]), None
    try:
        with (
            _time_limit(_THOROUGH_HANG_SECONDS if thorough else HANG_SECONDS),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", ps.PolesmithWarning)
            warnings.simplefilter("error", RuntimeWarning)
            case = draw(seed)
            verdict, detail = _judge(case, seed, thorough)
    except Exception:
        verdict, detail = "failed", f"{case}\n{traceback.format_exc(limit=-3)}"
    # Rounded as in the log, so that adding up logs gives the same summary.
    return Outcome(seed, verdict, detail, round(sum(os.times()[:4]) - started, 2))


def _judge(case: Case, seed: int, thorough: bool) -> tuple[str, str]:
    try:
        core = case.core()
    except ps.InputError as error:
        return "refused", str(error)
    with tempfile.TemporaryDirectory() as folder:
        checks = ", ".join(Checks(core, case.files, Path(folder), seed, thorough).run())
    return "passed", f"{', '.join(_kinds(core, case))}; {checks}"


def _kinds(core: Core, case: Case) -> list[str]:
    fixed = core.fixed
    kinds = {
        core.schedule: True,
        **dict.fromkeys(fixed.structure.split("+"), True),
        "with channels": core.channels > 1,
        "with 256 channels": core.channels == 256,
        "interleaved": core.interleaved,
        "with sources": core.sources,
        "with a filter for each channel": fixed.channels,
        "with several engines": core.datapath.needs_turns,
        "without back-pressure": not core.backpressure,
        "for least latency": fixed.optimize == "latency",
        "with lanes": fixed.lanes > 1,
        "with 64 lanes": fixed.lanes == 64,
        "with over 8 poles": fixed.design.order > 8,
        "with tlast or tuser": core.streams.sideband,
        "with a goal": not fixed.goals.last_bit,
        "with limits": fixed.graph.output.clamp,
        "with hold and clear": core.streams.hold,
        "reloaded": fixed.reloadable,
        "with the bus": case.files.get("bus"),
    }
    return [kind for kind, applies in kinds.items() if applies]


def soak(first_seed: int, count: int, jobs: int, thorough: bool = False) -> Iterator[Outcome]:
    """Try seeds from `first_seed` upwards until `count` have passed or failed."""
    # A pool for each job, so that a process that dies takes only its own seed with it.
    running: dict[Future[Outcome], tuple[int, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    next_seed = first_seed
    with ExitStack() as pools:
        while count:
            while len(running) < min(jobs, count):
                pool = idle.pop() if idle else pools.enter_context(ProcessPoolExecutor(1))
                running[pool.submit(run_seed, next_seed, thorough)] = next_seed, pool
                next_seed += 1
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            seed, pool = running.pop(future)
            if future.exception():
                outcome = Outcome(seed, "failed", "its process crashed, or hung and was ended")
            else:
                outcome = future.result()
                idle.append(pool)
            count -= outcome.verdict != "refused"
            yield outcome


def read_logs(paths: Iterable[Path]) -> list[Outcome]:
    """The outcomes in earlier runs' output. Of a seed that was run twice, the later one."""
    lines = (line for path in paths for line in path.read_text(encoding="utf-8").splitlines())
    entries = (match.groups() for match in map(_LOG_LINE.fullmatch, lines) if match)
    found = {n: Outcome(int(n), verdict, text, float(cpu)) for n, verdict, cpu, text in entries}
    return list(found.values())


def summary(outcomes: list[Outcome], thorough: bool = False) -> Iterator[str]:
    """The lines that end a run."""
    passed, failed, refused = (
        [each for each in sorted(outcomes) if each.verdict == verdict]
        for verdict in ("passed", "failed", "refused")
    )
    designs, seconds = len(passed) + len(failed), sum(each.cpu_seconds for each in outcomes)
    yield (
        f"{designs} designs run: {len(passed)} passed, {len(failed)} failed; "
        f"{len(refused)} more were refused"
    )
    yield f"CPU time: {seconds:.0f} s, or {seconds / max(designs, 1):.2f} s a design"
    for title, side in (("kinds that passed", 0), ("checks that they had", 2)):
        notes = Counter(n for each in passed for n in each.detail.partition("; ")[side].split(", "))
        yield f"{title}:"
        yield from (f"{number:6} {note}" for note, number in sorted(notes.items()))
    reasons = defaultdict(list)
    for each in refused:
        reasons[_NUMBER.sub("N", re.split(";|: at best", each.detail)[0])].append(each.seed)
    yield "refusals, with their first seeds:"
    for reason, seeds in sorted(reasons.items(), key=lambda item: -len(item[1])):
        yield f"{len(seeds):6} {reason} {seeds[:_SEEDS_NAMED]}"
    flag = " --thorough" if thorough else ""
    for each in failed:
        yield f"to repeat a failure: python sim/soak.py --seed {each.seed} --count 1{flag}"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="designs to run (default 100)")
    parser.add_argument("--seed", type=int, default=0, help="the first design's seed (default 0)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="default: all cores")
    parser.add_argument(
        "--thorough", action="store_true", help="give every design every check, and longer runs"
    )
    parser.add_argument(
        "--add-up", type=Path, nargs="+", metavar="LOG", help="only summarize these earlier runs"
    )
    args = parser.parse_args(arguments)
    if min(args.count, args.jobs, args.seed + 1) < 1:
        parser.error("give a count and jobs of at least 1, and a seed of at least 0")
    try:
        outcomes = read_logs(args.add_up) if args.add_up else _run(args)
    except (ps.ToolError, OSError) as error:
        parser.exit(1, f"{error}\n")
    print("", *summary(outcomes, args.thorough), sep="\n")
    return int(any(each.verdict == "failed" for each in outcomes))


def _run(args: argparse.Namespace) -> list[Outcome]:
    for tool in ("iverilog", "verilator", "ghdl"):
        find_tool(tool, install=f"install the {tool} package")
    find_fpga_tool("yosys")
    outcomes = []
    for outcome in soak(args.seed, args.count, args.jobs, args.thorough):
        print(outcome, flush=True)
        outcomes.append(outcome)
    return outcomes


if __name__ == "__main__":
    sys.exit(main())
