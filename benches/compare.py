"""Times ppm beside whichever peers are installed, and then alone: compare.py [peers] [growth] [analysis]."""

import dataclasses
import functools
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import peers
import workloads
from workloads import Workload

PROJECT = Path(__file__).resolve().parent.parent
PPM = str(PROJECT / "target/release/ppm")
TOLERANCES = [10 ** (-halves / 2) for halves in range(6, 29)]


def run(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def seconds(action: Callable[[], object], repeats: int = 7) -> float:
    def once() -> float:
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    return statistics.median(once() for _ in range(repeats))


def ppm_seconds(*arguments: str, repeats: int = 7) -> float:
    return seconds(lambda: run(PPM, *arguments), repeats)


def loosest_tolerance(solve: peers.Solver, truth: peers.States, accuracy: float) -> float:
    """The next tighter one must be accurate too, so that luck does not count."""

    @functools.cache
    def is_accurate(tolerance: float) -> bool:
        errors = np.max(np.abs(solve(tolerance) - truth) / (np.abs(truth) + 1e-6), axis=1)
        return bool(np.mean(errors <= accuracy) >= 0.99)

    return next(loose for loose, tight in zip(TOLERANCES, TOLERANCES[1:]) if is_accurate(loose) and is_accurate(tight))


def print_race(name: str, peer: str, ours: float, theirs: float) -> None:
    print(f"| {name} | {peer} | {1e3 * theirs:.1f} ms | {1e3 * ours:.1f} ms | {theirs / ours:.1f}× |", flush=True)


def race_library(work: Workload, peer: Callable[[Workload], peers.Solver]) -> None:
    try:
        solve = peer(work)
    except ImportError as missing:
        print(f"{work.name}: skipped; {missing}")
        return

    def solve_by_ppm(tolerance: float) -> peers.States:
        rows = run(PPM, *work.command(), f"--rtol={tolerance}").splitlines()[1:]
        return np.loadtxt(rows, delimiter=",", ndmin=2)[:, -len(work.rates) :]

    Path("model.ppm").write_text(work.text())
    truth = solve(1e-16 if peer is peers.heyoka else 1e-12)
    ours, theirs = (loosest_tolerance(each, truth, work.accuracy) for each in (solve_by_ppm, solve))
    print_race(work.name, peer.__name__, ppm_seconds(*work.command(), f"--rtol={ours}"), seconds(lambda: solve(theirs)))


def race_program(name: str, ours: list[str], theirs: list[str], files: dict[str, str]) -> None:
    if not shutil.which(theirs[0]):
        print(f"{name}: skipped; {theirs[0]} is not installed")
        return
    for file, text in files.items():
        Path(file).write_text(text)
    run(*theirs)  # AUTO compiles its model here, which is not counted.
    print_race(name, theirs[0], ppm_seconds(*ours, repeats=21), seconds(lambda: run(*theirs), 21))


def race_peers() -> None:
    short = workloads.SHORT
    simulate = ["simulate", "model.ppm", f"--until={short.until}", "--every=0.1"]
    files = peers.xppaut_files(short) | {"model.ppm": short.text()}
    race_program(short.name, simulate, ["xppaut", "model.ode", "-silent"], files)
    for work in [workloads.LONG, *workloads.SWEEPS]:
        race_library(work, peers.heyoka)
    race_library(workloads.STIFF, peers.lsoda)
    race_library(workloads.community(100), peers.diffsol)
    bifurcate = ["bifurcate", "bazykin", "--vary=alpha=0.05..0.9", "--json"]
    race_program("Bifurcation diagram with cycles", bifurcate, ["auto-07p", "model.auto"], peers.AUTO_FILES)


def print_cost(name: str, work: Workload, command: list[str]) -> None:
    Path("model.ppm").write_text(work.text())
    elapsed, memory = ppm_seconds(*command, f"--output={os.devnull}", repeats=3), ""
    if shutil.which("time"):
        run("time", "--format=%M", "--output=kilobytes", PPM, *command, f"--output={os.devnull}")
        memory = f"{int(Path('kilobytes').read_text()) / 1e3:.0f} MB"
    print(f"| {name} | {1e3 * elapsed:.0f} ms | {memory} |", flush=True)


def measure_growth() -> None:
    for side, threads in [(100, 1), (316, 1), (316, 2)]:
        sweep = dataclasses.replace(workloads.SWEEP, side=side)
        print_cost(f"{side**2:,} cells, {threads} thread(s)", sweep, sweep.command(threads))
    for rows in [10**6, 10**7]:
        print_cost(f"{rows:,} rows", workloads.LONG, ["simulate", "model.ppm", f"--until={rows / 10}", "--every=0.1"])
    for kind, pace in [("", 1.0), ("stiff ", 1e6)]:
        for chain in [workloads.chain(500, pace), workloads.chain(5000, pace)]:
            print_cost(kind + chain.name, chain, chain.command())


def measure_analysis() -> None:
    examples = [path.stem for path in (PROJECT / "examples").glob("*.ppm")]

    def algebra_seconds(example: str) -> float:
        commands = [["equilibria", "--symbolic"], ["invariants"], ["nondim"]]
        return seconds(lambda: [subprocess.run([PPM, *words, example], capture_output=True) for words in commands], 3)

    checks = {example: ppm_seconds("check", example, repeats=3) for example in examples}
    for name, times in [("check", checks), ("algebra", {example: algebra_seconds(example) for example in examples})]:
        slowest = ", ".join(
            f"{each} {1e3 * times[each]:.0f} ms" for each in sorted(times, key=lambda each: -times[each])[:5]
        )
        print(f"{name}: median {1e3 * statistics.median(times.values()):.0f} ms; slowest {slowest}")
    plane = ["--vary=alpha=0.05..1.2:100", "--vary=mu=0.01..0.4:100", "--report=regime"]
    print(f"100 × 100 regimes of Bazykin's model: {ppm_seconds('sweep', 'bazykin', *plane, repeats=1):.1f} s")
    Path("model.ppm").write_text(workloads.community(100).text())
    print(f"check of 100 species: {ppm_seconds('check', 'model.ppm', repeats=1):.1f} s")


def main() -> None:
    parts = {"peers": race_peers, "growth": measure_growth, "analysis": measure_analysis}
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=PROJECT, check=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()


if __name__ == "__main__":
    main()
