"""Spoilt and stale certificates. Whatever `verify` accepts must be true, judged exactly."""

import json
from collections import Counter
from math import fsum

import numpy as np

import mitp_pyomo as mitp
from tests.users import rule
from tests.users.data import Draw, changed
from tests.users.judges import ExactReferee, Wrong, solve


def _step(draw):
    return 10 ** draw.rng.uniform(-14, 0)


def scale_cell(draw, x, y):
    x.flat[draw.pick(*np.flatnonzero(x), 0)] *= 1 + draw.pick(-1, 1) * _step(draw)


def scale_plan(draw, x, y):
    x *= 1 + draw.pick(-1, 1) * _step(draw)


def add_sliver(draw, x, y):
    x.flat[draw.rng.integers(x.size)] += draw.pick(-1, 1) * _step(draw) * x.max()


def move_flow(draw, x, y):
    """Two cells swap a label, which keeps the totals of most margins."""
    if len(used := np.argwhere(x > 0)) > 1:
        cells, axis = draw.rng.permutation(used)[:2], draw.rng.integers(x.ndim)
        amount = x[tuple(cells.T)].min() * draw.pick(1, _step(draw))
        np.add.at(x, tuple(cells.T), -amount)
        cells[:, axis] = cells[::-1, axis].copy()
        np.add.at(x, tuple(cells.T), amount)


def scale_duals(draw, x, y):
    factor = draw.pick(1 + _step(draw), 1 - _step(draw), 1 / _step(draw), -1)
    for rows in y:
        rows *= factor


def shift_duals(draw, x, y):
    """Huge constants that cancel, so that rounding could hide a gap."""
    shift = 10.0 ** draw.rng.integers(0, 40)
    y[0] -= shift
    y[-1] += shift


def drop_duals(draw, x, y):
    share = draw.pick(0.2, 1)
    for rows in y:
        rows[draw.rng.random(rows.shape) < share] = 0


MUTATIONS = (scale_cell, scale_plan, add_sliver, move_flow, scale_duals, shift_duals, drop_duals)


def judge_mutants(case, seed, count=12):
    """Counts the mutants that are accepted and refused, and raises `Wrong` at a false one."""
    draw, verdicts = Draw(4, seed), Counter()
    cases = (case, changed(case, seed))
    targets = [(own, own.problem(), ExactReferee(own)) for own in cases]
    originals = []
    for _, problem, _ in targets:
        try:
            certificate = solve(problem).certificate
        except Wrong:  # the judges of `solve` report that
            continue
        if certificate is not None:
            originals.append(json.loads(certificate.to_json()))
    trials = [(original, target, []) for original in originals for target in targets]
    for _ in range(count if originals else 0):
        mutations = [draw.pick(*MUTATIONS) for _ in range(draw.pick(1, 1, 2))]
        trials.append((draw.pick(*originals), draw.pick(*targets), mutations))
    for original, (own, problem, referee), mutations in trials:
        data, x = _mutant(draw, own, original, mutations)
        accepted = bool(mitp.verify(problem, mitp.Certificate.from_json(json.dumps(data))))
        verdicts["accepted" if accepted else "refused"] += 1
        if accepted and (fault := _fault(own, referee, data["kind"], x)):
            story = [m.__name__ for m in mutations] + own.traits[len(case.traits) :]
            raise Wrong(f"false {data['kind']} certificate: {fault} {story}")
    return verdicts


def _mutant(draw, case, original, mutations):
    data, x = dict(original), np.zeros(case.cost.shape)
    y = [np.zeros(margin[1].shape) for margin in case.margins]
    for labels, value in (data.get("plan") or {"cells": []})["cells"]:
        x[tuple(labels)] = value
    for name, labels, value in data["rows"]:
        y[int(name[1:])][tuple(labels)] = value
    for mutate in mutations:
        mutate(draw, x, y)
    if mutations and draw.chance(0.2):
        data["kind"] = draw.pick("feasible", "optimal", "infeasible", "unbounded")
    if data["kind"] != "infeasible":
        axes = [[f"a{axis}", length] for axis, length in enumerate(x.shape)]
        data["plan"] = {"axes": axes, "cells": _entries(x)}
        data.pop("steps", None)
    if data["kind"] == "unbounded":
        data["ray"] = data["plan"]
    data["rows"] = [[f"m{n}", *entry] for n, rows in enumerate(y) for entry in _entries(rows)]
    # A true objective, or the mutant would be refused for that alone.
    data["objective"] = fsum((case.cost * x).flat) if data["kind"] == "optimal" else None
    return data, x.ravel()


def _entries(array):
    return [[index, float(array[tuple(index)])] for index in np.argwhere(array).tolist()]


def _fault(case, referee, kind, x):
    if kind == "unbounded":
        return "no case is unbounded"
    if kind == "infeasible":  # a saved proof need allow for the tolerance only once
        once = rule.TOLERANCE / rule.gives(case).max(initial=rule.TOLERANCE)
        return None if referee.optimum(give=rule.ALMOST * once) is None else "there is a plan"
    if (fault := rule.plan_fault(case, x)) or kind == "feasible":
        return fault
    cost, best = referee.cost(x), referee.optimum_for(x)
    allowed = 1.1 * rule.allowance(case, x)
    if referee.optimum() is None:  # then the limits that it stands for are known only to rounding
        allowed += rule.ROUNDING * np.abs(x).sum() * np.abs(case.prices[x != 0]).max(initial=0)
    return f"{float(cost)} for {float(best)}" if cost - best > allowed else None
