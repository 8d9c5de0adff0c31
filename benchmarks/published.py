"""Public instances with published optima, from a folder of .npz files that you have converted.

- mcf_*: `tail`, `head`, `cost` and `capacity` for each arc; `origin`, `destination` and `demand`
  for each pair (Larsson and Yuan, 2004).
- gap_*: `cost` and `use` by agent and job, and `capacity` (Yagiura's collection).
- cflp_*: `cost` by site and customer for all of a `demand`; `capacity` and `fixed` (Beasley, 1988).
"""

import argparse
from pathlib import Path

import numpy as np

import mitp_pyomo as mitp
from benchmarks import contenders
from benchmarks.contenders import Work
from benchmarks.measuring import heading, isolated, require_equal, row

FLOWS = {"mcf_planar300": 689_979_138, "mcf_grid10": 164_110_897}
WHOLE = {"gap_e801600": 176_820, "cflp_capa": 19_240_822.449}
_SETTINGS = sorted(contenders.BASELINES, key=lambda setting: setting[1] == "off")
_SEARCH_SECONDS = 30


def supplies(data: dict) -> np.ndarray:
    """By node and origin: all that starts at one node is one commodity."""
    origins, commodity = np.unique(data["origin"], return_inverse=True)
    table = np.zeros((max(data["tail"].max(), data["head"].max()) + 1, len(origins)))
    for end, sign in (("origin", 1), ("destination", -1)):
        np.add.at(table, (data[end], commodity), sign * data["demand"])
    return table


def flow_problem(data: dict) -> mitp.Problem:
    table = supplies(data)
    ends = [mitp.Group(end, "arc", dict(enumerate(data[end].tolist()))) for end in ("tail", "head")]
    net = mitp.Table(["tail", "origin"], dict(np.ndenumerate(table)))
    margins = [
        mitp.Margin("node", ["tail", "origin"], minus=["head", "origin"], equals=net),
        mitp.Margin("room", "arc", at_most=data["capacity"]),
    ]
    axes = {"arc": len(data["tail"]), "origin": table.shape[1]}
    return mitp.Problem(axes, margins, mitp.Table("arc", data["cost"]), groups=ends)


def by_paths(path: Path) -> Work:
    contenders.warm_up()
    data = dict(np.load(path))
    return lambda: mitp.solve(flow_problem(data)).objective


def by_arcs(setting: tuple[str, str], path: Path) -> Work:
    data = dict(np.load(path))
    table = supplies(data)
    arc, k = np.indices((len(data["tail"]), table.shape[1])).reshape(2, -1)
    rows = [data[end][arc] * table.shape[1] + k for end in ("tail", "head")] + [table.size + arc]
    limits = np.append(table, -np.inf * data["capacity"]), np.append(table, data["capacity"])
    highs = contenders.loaded(data["cost"][arc], rows, [1, -1, 1], limits)
    return contenders.run(highs, setting)


def whole_problem(data: dict) -> mitp.Problem:
    axes = dict(zip(("site", "customer"), data["cost"].shape, strict=True))
    if "use" in data:
        room = mitp.Margin("room", "site", at_most=data["capacity"], weight=data["use"])
        margins = [room, mitp.Margin("once", "customer", equals=1)]
        return mitp.Problem(axes, margins, data["cost"], integer=True)
    room = mitp.Margin("room", "site", at_most=data["capacity"], opening_cost=data["fixed"])
    margins = [room, mitp.Margin("demand", "customer", equals=data["demand"])]
    return mitp.Problem(axes, margins, data["cost"] / data["demand"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lead", type=float, default=5, help="times our time, that HiGHS gets")
    parser.add_argument("--settings", type=int, default=4, help="how many of HiGHS's to try")
    options = parser.parse_args()
    heading("Instance", "mitp", "Baseline")
    for name, optimum in FLOWS.items():
        path = options.folder / f"{name}.npz"
        ours = isolated(by_paths, path, limit=np.inf)
        limit, settings = options.lead * ours.seconds, _SETTINGS[: options.settings]
        rivals = [isolated(by_arcs, setting, path, limit=limit) for setting in settings]
        require_equal(optimum, ours.value, *(run.value for run in rivals))
        row(name, ours, min(rivals, key=lambda run: run.seconds))
    heading("Instance", f"Best plan in {_SEARCH_SECONDS} s", "Over the optimum", "Bound under it")
    for name, optimum in WHOLE.items():
        problem = whole_problem(dict(np.load(options.folder / f"{name}.npz")))
        result = mitp.solve(problem, time_limit=_SEARCH_SECONDS)
        cost, below = result.objective, 1 - result.bound / optimum
        row(name, f"{cost:,.0f}", f"{cost / optimum - 1:.2%}", f"{below:.2%}")


if __name__ == "__main__":
    main()
