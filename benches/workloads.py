"""The models that are timed. Their formulas are ones that ppm, Python and DiffSL all read, but for powers."""

import itertools
import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Workload:
    name: str
    rates: dict[str, str]
    until: float
    # The largest relative error allowed in the final state, for 99 runs in 100.
    accuracy: float = 1e-6
    start: float = 1.0
    # The constants that are swept, each over `side` values between two ends.
    swept: dict[str, tuple[float, float]] = field(default_factory=dict)
    side: int = 100

    def text(self) -> str:
        lines = [f"species {name} = {self.start}" for name in self.rates]
        lines += [f"param {name} = {low}" for name, (low, _) in self.swept.items()]
        return "\n".join(lines + [f"{name}' = {rate}" for name, rate in self.rates.items()])

    def command(self, threads: int = 1) -> list[str]:
        if not self.swept:
            return ["simulate", "model.ppm", f"--at={self.until}"]
        ranges = [f"--vary={name}={low}..{high}:{self.side}" for name, (low, high) in self.swept.items()]
        return ["sweep", "model.ppm", f"--until={self.until}", f"--threads={threads}", *ranges]

    def cells(self) -> list[tuple[float, ...]]:
        shares = [step / (self.side - 1) for step in range(self.side)]
        return list(itertools.product(*([a + share * (b - a) for share in shares] for a, b in self.swept.values())))


def predation(capacity: str, mortality: str) -> dict[str, str]:
    eaten = "x*y/(1.0 + 0.5*x)"
    return {"x": f"x*(1.0 - x/{capacity}) - {eaten}", "y": f"0.5*({eaten}) - {mortality}*y"}


def interaction(row: int, column: int) -> float:
    """Scattered, but the same on every run."""
    return -1.0 if row == column else 0.08 * math.sin(7.3 * row + 2.9 * column + 0.61 * row * column) - 0.02


def community(size: int) -> Workload:
    def per_head(row: int) -> str:
        return "1.0" + "".join(f" {interaction(row, column):+.17f}*x{column}" for column in range(size))

    return Workload(f"{size} species", {f"x{row}": f"x{row}*({per_head(row)})" for row in range(size)}, 100, start=0.5)


def chain(size: int, pace: float) -> Workload:
    """Each species eats the one before. Every second one lives `pace` times as fast."""

    def rate(place: int) -> str:
        food, enemy = max(place - 1, 0), min(place + 1, size - 1)
        return f"{pace if place % 2 else 1}*x{place}*(1 - x{place} + 0.3*x{food} - 0.4*x{enemy})"

    return Workload(f"chain of {size}", {f"x{place}": rate(place) for place in range(size)}, 100, start=0.5)


CYCLING = predation("4.0", "0.3")
PLANE = {"K": (1.0, 6.0), "m": (0.1, 0.6)}

SHORT = Workload("Text to 1,001 rows", CYCLING, 100)
LONG = Workload("One long run", CYCLING, 1e5, accuracy=1e-8)
STIFF = Workload("Stiff", CYCLING | {"x": f"100000000.0*({CYCLING['x']} + 0.001)"}, 200, accuracy=1e-5)
SWEEP = Workload("Sweep of 10,000 runs", predation("K", "m"), 200, swept=PLANE)
SWEEPS = [
    SWEEP,
    Workload(
        "Sweep, three species",
        {
            "x": "x*(1.0 - x/K) - x*y/(1.0 + 0.5*x)",
            "y": "0.5*(x*y/(1.0 + 0.5*x)) - m*y - 0.1*(y*z/(1.0 + y))",
            "z": "0.1*(y*z/(1.0 + y)) - 0.04*z",
        },
        200,
        swept=PLANE,
    ),
    Workload(
        "Sweep, Ivlev and theta-logistic",
        {"x": "x*(1.0 - (x/K)**1.3) - 2.0*y*(1.0 - exp(-0.5*x))", "y": "y*(1.0 - exp(-0.5*x)) - m*y"},
        200,
        swept=PLANE,
    ),
]
