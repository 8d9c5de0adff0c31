"""Judges of `solve`. A wrong answer raises `Wrong`, whose text starts with its kind and a colon."""

import _thread
import threading
from contextlib import suppress
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import mitp_pyomo as mitp
from tests.users import rule
from tests.users.data import changed
from tests.users.exact import Exact, dot, rational

WAYS = ("auto", "direct", "sifting", "start", "time limit")
PATIENCE = 60  # seconds for one solve, after which it counts as a failure


class Wrong(AssertionError):
    pass


def require(condition, cause):
    if not condition:
        raise Wrong(cause)


def solve(problem, **options):
    """`mitp.solve`, interrupted if it seems never to end."""
    late = threading.Event()
    timer = threading.Timer(PATIENCE, lambda: (late.set(), _thread.interrupt_main()))
    timer.start()
    try:
        result = mitp.solve(problem, **options)
    except mitp.SolverError as error:
        raise Wrong(f"SolverError: {error}") from error
    except KeyboardInterrupt:
        result = None
    finally:
        timer.cancel()
    require(not late.is_set(), f"no end: still running after {PATIENCE} s")
    if result is None or result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def judge(case, seed, referee, ways=WAYS):
    """Solve the case in each of these ways, and hold the answers to the contract."""
    problem, results = case.problem(), {}
    for way in ways:
        options = {"method": way}
        if way == "time limit":
            options = {"time_limit": 10 * PATIENCE}
        elif way == "start":
            options = {"method": WAYS[seed // len(WAYS) % 3]}
            with suppress(Wrong):  # the neighbour is not on trial
                options["start"] = solve(changed(case, seed).problem())
        try:
            results[way] = result = solve(problem, **options)
            _judge_result(case, problem, result, referee)
        except Wrong as error:
            raise Wrong(f"{error} [{way}]") from error
    _judge_agreement(case, {way: r for way, r in results.items() if r.status == "optimal"})


def some_ways(seed):
    """Two of the ways, so that ten seeds in a row try every pair."""
    return list(combinations(WAYS, 2))[seed % 10]


def flat_plan(result):
    return result.plan.to_numpy().ravel().astype(float)


def flat_duals(case, result):
    rows = [result.duals[f"m{n}"].to_numpy().ravel() for n in range(len(case.margins))]
    return case.sign * np.concatenate(rows)


def _judge_result(case, problem, result, referee):
    require(result.status in ("optimal", "infeasible"), f"wrong status: {result.status}")
    if result.status == "infeasible":
        referee.judge_infeasible(result)
    else:
        x = flat_plan(result)
        fault = rule.plan_fault(case, x)
        require(not fault, f"broken plan: {fault}")
        cost, allowed = case.prices @ np.longdouble(x), rule.allowance(case, x)
        claimed, bound = case.sign * result.objective, case.sign * result.bound
        require(abs(claimed - cost) <= allowed, f"wrong objective: {claimed} for {cost}")
        referee.judge_optimal(result, x)
        require(cost - bound <= 2 * _leeway(case, result), f"weak bound: {bound} for {cost}")
    if result.certificate is None:
        require(case.integer, "bad certificate: there is none")
        return
    certificate = mitp.Certificate.from_json(result.certificate.to_json())
    require(case.integer or certificate.kind == result.status, "bad certificate: of another kind")
    verdict = mitp.verify(problem, certificate)
    require(verdict, f"bad certificate: {verdict}")


def _leeway(case, result):
    """An optimum's allowance, and what the rounding of its rows is worth."""
    x = flat_plan(result)
    duals = 0 if result.duals is None else np.abs(flat_duals(case, result))
    return rule.allowance(case, x) + rule.ROUNDING * np.sum(duals * rule.row_totals(case, x))


def _judge_agreement(case, results):
    spans = {way: (result.objective, _leeway(case, result)) for way, result in results.items()}
    for (one, (a, room)), (other, (b, more)) in combinations(spans.items(), 2):
        require(abs(a - b) <= room + more, f"ways differ: {a} [{one}] and {b} [{other}]")


class ExactReferee:
    """Judges a small case in rational arithmetic."""

    def __init__(self, case):
        matrix, *self.written = case.rows
        bounds = (side.tolist() for side in case.bounds())
        self.solver = Exact(case.prices.tolist(), matrix.toarray().tolist(), *bounds, case.integer)
        self.case, self.known = case, {}

    def optimum(self, give=0.0, rounding=0.0):
        """With the limits widened by these shares of give and rounding. None if infeasible."""
        if (give, rounding) not in self.known:
            share = give * rule.gives(self.case) + rounding * rule.ROUNDING
            limits = [
                [
                    rational(limit) + side * rational(width)
                    for limit, width in zip(own.tolist(), widths.tolist(), strict=True)
                ]
                for side, own in zip((-1, 1), self.written, strict=True)
                for widths in [(share * rule.sizes(own) + rounding * rule.TINY) * np.isfinite(own)]
            ]
            self.known[give, rounding] = self.solver.solve(*limits)[1]
        return self.known[give, rounding]

    def optimum_for(self, x):
        """As written or, if that has no plan, with the limits moved out to the totals of `x`."""
        if self.optimum() is not None:
            return self.optimum()
        totals = self.solver.totals(x.clip(*self.case.bounds()).tolist())
        low, high = (side.tolist() for side in self.written)
        return self.solver.solve(map(min, low, totals), map(max, high, totals))[1]

    def cost(self, x):
        return dot(self.solver.cost, x.tolist())

    def judge_infeasible(self, result):
        require(self.optimum(give=rule.ALMOST) is None, "false infeasible: there is a plan")

    def judge_optimal(self, result, x):
        cost, best, allowed = self.cost(x), self.optimum_for(x), rule.allowance(self.case, x)
        as_written = self.optimum() is not None
        # With no plan as written, the limits that the plan stands for are known only to rounding.
        leeway = allowed if as_written else float(_leeway(self.case, result))
        require(cost - best <= leeway, f"too dear: {float(cost)} for {float(best)}")
        if best - cost > allowed or not as_written:
            least = self.optimum(give=float(not as_written), rounding=1.01)
            if least is not None:  # else the plan lives on the rounding allowed on exact rows
                require(least - cost <= allowed, f"too cheap: {float(cost)} for {float(least)}")
        # A bound from duals is a proof, so only its last digits are in doubt.
        if as_written and result.duals is not None:
            allowed = allowed * 1e-5 + rule.TINY
        bound, allowed = self.case.sign * result.bound, allowed if as_written else leeway
        require(np.isfinite(bound), f"weak bound: {bound}")
        require(Fraction(bound) - best <= allowed, f"false bound: {bound} for {float(best)}")


class IndependentReferee:
    """Judges a larger case by scipy's HiGHS, whose plans count only once they are checked."""

    def __init__(self, case):
        self.case, self.rival, self.asked = case, None, False
        self.penalty = np.broadcast_to(case.penalty, case.cost.shape).ravel()
        self.routes = case.prices - self.penalty
        self.tiers = np.unique(self.penalty[self.penalty > 0])

    def judge_infeasible(self, result):
        case = self.case
        limits = rule.limits(case, give=rule.ALMOST)
        if not self.asked:
            self.rival, self.asked = self._solve(0 * case.prices, *rule.limits(case, 0.5)), True
        for x in self._rivals():
            require(rule.misses(case, x, *limits).any(), "false infeasible: there is a plan")
        proof = result.certificate
        if proof is not None and proof.steps is None:
            y = [np.zeros(margin[1].shape) for margin in case.margins]
            for name, labels, multiplier in proof.rows:
                y[int(name[1:])][labels] = multiplier
            y = np.concatenate([rows.ravel() for rows in y])
            excess = rule.dual_bound(case, 0 * case.prices, y, *limits)
            require(excess > 0, f"weak multipliers: they show an excess of {excess}")

    def judge_optimal(self, result, x):
        case, total = self.case, rule.row_totals(self.case, x)
        low, high = np.minimum(case.rows[1], total), np.maximum(case.rows[2], total)
        cost, allowed = case.prices @ np.longdouble(x), rule.allowance(case, x)
        if not self.asked:
            self.rival, self.asked = self._solve(self._tamed(x), low, high), True
        # A rival may miss a limit by rounding, but gains nothing by it.
        worth = np.full(len(low), 1e3 * np.abs(case.prices[x != 0]).max(initial=0))
        if result.duals is not None:
            worth = np.minimum(worth, np.abs(flat_duals(case, result)))
        for rival in self._rivals():
            miss = rule.misses(case, rival, low, high)
            if (miss <= rule.ROUNDING * rule.row_totals(case, rival) + rule.TINY).all():
                best = case.prices @ np.longdouble(rival) + worth @ miss
                require(cost - best <= allowed, f"too dear: {cost} for {best}")
                bound = case.sign * result.bound
                require(bound - best <= allowed, f"false bound: {bound} for {best}")
                self._judge_routes(x, rival)
        if result.duals is None:
            require(case.integer, "weak duals: there are none")
        else:
            proven = rule.dual_bound(case, case.prices, flat_duals(case, result), low, high)
            require(cost - proven <= 2 * allowed, f"weak duals: they prove {proven} for {cost}")

    def _judge_routes(self, x, rival):
        """With the same flow on each tier of penalty, no rival may have cheaper routes."""
        used, shipped = self.penalty[x != 0].max(initial=0), x.sum()
        haulage = np.abs(self.routes) @ x
        if not used or used > 1e12 * np.abs(self.routes).max():
            return
        more = [(rival - x)[self.penalty == tier].sum() for tier in self.tiers]
        if np.abs(more).max() <= rule.ROUNDING * shipped:
            ours, best = self.routes @ x, self.routes @ rival
            allowed = rule.TOLERANCE * haulage + 8 * rule.EPSILON * used * shipped
            allowed += max(self.tiers @ more, 0)
            require(ours - best <= allowed, f"dear routes: {ours} for {best}")

    def _rivals(self):
        """The reference's plan, and the table that the limits came from."""
        for x in (self.rival, self.case.table):
            if x is not None:
                yield (x.round() if self.case.integer else x).ravel().clip(*self.case.bounds())

    def _tamed(self, x):
        """Costs that HiGHS can be trusted with: routes near 1, and tiers in order above them."""
        haulage = np.abs(self.routes) @ x
        with np.errstate(over="ignore"):
            routes = self.routes / haulage * x.sum() if haulage else self.routes
        rank = np.searchsorted(self.tiers, self.penalty)
        return routes.clip(-1e5, 1e5) + (self.penalty > 0) * 1e3 * 30.0**rank

    def _solve(self, prices, low, high):
        matrix, bounds = self.case.rows[0], np.column_stack(self.case.bounds())
        unit = 2.0 ** np.frexp(float(rule.sizes(low).max()))[1] / 2**14
        low, high = low.astype(float) / unit, high.astype(float) / unit
        equal = high - low <= 4 * rule.EPSILON * rule.sizes(high)
        above, below = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
        answer = linprog(
            prices,
            sparse.vstack([matrix[above], -matrix[below]]),
            np.concatenate([high[above], -low[below]]),
            matrix[equal],
            high[equal],
            bounds / unit,
            options={"presolve": False, "time_limit": 2, "primal_feasibility_tolerance": 1e-9},
        )
        return None if answer.x is None else answer.x * unit
