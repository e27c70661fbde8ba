"""The other tools. Each gives a function from a tolerance to the final states, or raises ImportError."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from workloads import Workload, interaction

States = NDArray[np.float64]
Solver = Callable[[float], States]

BATCH = 16


def heyoka(work: Workload) -> Solver:
    """It compiles once for each tolerance, and that is not counted."""
    import heyoka

    heyoka.llvm_state.set_diskcache_enabled(False)
    names: dict[str, Any] = {name: heyoka.expression(name) for name in work.rates}
    names |= {name: heyoka.par[place] for place, name in enumerate(work.swept)} | {"exp": heyoka.exp}
    system = [(names[name], eval(rate, dict(names))) for name, rate in work.rates.items()]
    cells = np.array(work.cells())
    start = np.full((len(system), BATCH), work.start)

    @functools.cache
    def compiled(tolerance: float) -> Any:
        if work.swept:
            return heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True, force_avx512=True)
        return heyoka.taylor_adaptive(system, [work.start] * len(system), tol=tolerance, fast_math=True)

    def solve_one(tolerance: float) -> States:
        single = compiled(tolerance)
        single.time, single.state[:] = 0.0, work.start
        single.propagate_until(float(work.until), max_steps=10_000_000)
        return np.array([single.state])

    def solve_all(tolerance: float) -> States:
        batch = compiled(tolerance)
        finals = []
        for block in cells.reshape(-1, BATCH, len(work.swept)):
            batch.set_time(0.0)
            batch.state[:], batch.pars[:] = start, block.T
            batch.propagate_until(float(work.until), max_steps=10_000)
            finals.append(batch.state.T.copy())
        return np.concatenate(finals)

    return solve_all if work.swept else solve_one


def lsoda(work: Workload) -> Solver:
    """Through numbalsoda. Its compilation is not counted."""
    import numba
    import numbalsoda

    lines = [f"{name} = state[{place}]" for place, name in enumerate(work.rates)]
    lines += [f"rates[{place}] = {rate}" for place, rate in enumerate(work.rates.values())]
    scope: dict[str, Any] = {}
    exec("def field(time, state, rates, constants): " + "; ".join(lines), scope)
    field = numba.cfunc(numbalsoda.lsoda_sig, fastmath=True)(scope["field"])
    start, times = np.full(len(work.rates), work.start), np.array([0.0, work.until])

    def solve(tolerance: float) -> States:
        options = {"rtol": tolerance, "atol": 1e-3 * tolerance, "mxstep": 100_000_000}
        return np.array(numbalsoda.lsoda(field.address, start.copy(), times, **options)[0][-1:])

    return solve


def diffsol(work: Workload) -> Solver:
    """For a community, written as a matrix. Loading the text is counted, as it is for ppm."""
    import pydiffsol

    size = len(work.rates)
    entries = ", ".join(f"({i},{j}): {interaction(i, j):.17f}" for i in range(size) for j in range(size))
    text = f"""
        effect_ij {{ {entries} }}
        u_i {{ (0:{size}): density = {work.start} }}
        pressure_i {{ effect_ij * u_j }}
        F_i {{ u_i * (1.0 + pressure_i) }}"""
    load = functools.partial(pydiffsol.Ode, text, ode_solver=pydiffsol.tsit45)

    def solve(tolerance: float) -> States:
        problem = load()
        problem.rtol, problem.atol = tolerance, 1e-6 * tolerance
        return np.array(problem.solve_dense(np.array([]), np.array([float(work.until)])).ys.T)

    return solve


def xppaut_files(work: Workload) -> dict[str, str]:
    lines = [f"d{name}/dt={rate}\n{name}(0)={work.start}" for name, rate in work.rates.items()]
    options = f"@ meth=83dp, total={work.until}, dt=0.1, toler=1e-8, atoler=1e-8, maxstor=5000"
    return {"model.ode": "\n".join([*lines, options, "done\n"])}


# Bazykin's model along alpha: its equilibria from alpha = 0, and then the cycles from the first Hopf point.
AUTO_FILES = {
    "model.f90": """
subroutine func(n, state, free, constants, wants_jacobian, rates, by_state, by_constant)
  integer :: n, free(*), wants_jacobian
  double precision :: state(n), constants(*), rates(n), by_state(*), by_constant(*), ration
  ration = state(1)/(1 + constants(1)*state(1))
  rates = [state(1)*(1 - 0.01d0*state(1)) - ration*state(2), state(2)*(ration - 1 - 0.1d0*state(2))]
end subroutine
subroutine stpnt(n, state, constants, time)
  integer :: n
  double precision :: state(n), constants(*), time
  constants(1) = 0
  state = [1.1d0, 0.99d0]/1.001d0
end subroutine
"""
    + "".join(f"subroutine {unused}\nend subroutine\n" for unused in ["bcnd", "icnd", "fopt", "pvls"]),
    "model.auto": """
mesh = dict(NTST=60, NCOL=4, IAD=3, THL={11: 0})
steps = dict(DS=0.01, DSMIN=1e-7, DSMAX=0.5, IADS=1, NMX=3000, NPR=10000, EPSL=1e-7, EPSU=1e-7, EPSS=1e-5)
rest = run(e="model", NDIM=2, IPS=1, ICP=[1], ILP=1, ISP=2, MXBF=0, IID=0, UZSTOP={1: [-0.01, 0.9]}, **mesh, **steps)
run(rest("HB1"), IPS=2, ICP=[1, 11], UZSTOP={11: 200})
""",
}
