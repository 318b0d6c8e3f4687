"""Plausible mistakes that each exercise must refuse. Those of a number are in its lesson."""

import math
from functools import partial
from itertools import combinations, takewhile

import numpy as np

from mndp_kit.course.algorithms import all_or_nothing, ddia, explore, frank_wolfe, hooke_jeeves
from mndp_kit.course.lessons.answers import (
    _corners,
    _gap,
    _gravity,
    _least_at,
    _link_time,
    _npv,
    _shares,
    _toll,
    _z,
)
from mndp_kit.course.lessons.lesson_10 import _STRIDES


def _of_at_most(most, costs, total):
    sums = {sum(chosen) for size in range(most + 1) for chosen in combinations(costs, size)}
    return sorted(spent for spent in sums if spent <= total)


def _without_jumps(objective, y, strides):
    for stride in strides:
        while not np.array_equal(new := explore(objective, y, stride)[0], y):
            y = new
    return y


def _giving_up(objective, y, strides):
    """Takes the next stride as soon as a jump fails."""
    for stride in strides:
        new, found = explore(objective, y, stride)
        while found < objective(y):
            jump, y = np.maximum(2 * new - y, 0), new
            new, found = explore(objective, jump, stride)
    return y


def _never_stopping(objective, y, strides):
    while True:
        objective(y)


def _with_share(share, times_at, load, iterations):
    x = load(times_at(0))
    for k in range(iterations):
        x = x + share(k) * (load(times_at(x)) - x)
    return x


WRONG_ANSWERS = {
    "1.3": ["Road 9-11", "Road 13-14"],
    "2.2": [
        lambda x: _gap(x) + 1,
        lambda x: _gap(x) / (1 + _gap(x)),
        lambda x: _gap(x) if x >= 2000 else -_gap(x),
    ],
    "3.2": [
        lambda u, y: 75000 + 10 * y if u else _z(0, y),
        lambda u, y: _z(u, y) - 10 * y,
        lambda u, y: _z(0, y) + 15000 * u,
    ],
    "3.4": ["u4", ["u3", "u4"]],
    "4.1": [["Road 19-22"], ["Road 7-16", "Road 19-22", "Road 11-15"]],
    "4.3": [
        lambda saving, cost, price: saving > cost,
        lambda saving, cost, price: saving > 0,
        lambda saving, cost, price: saving * price > cost,
        lambda saving, cost, price: saving > price,
    ],
    "5.2": [
        lambda costs, total: _corners(costs, total)[1:],
        lambda costs, total: costs,
        partial(_of_at_most, 2),
        partial(_of_at_most, 3),
        lambda costs, total: _corners(list(set(costs)), total),
        lambda costs, total: _corners(costs, total - 1),
    ],
    "6.2": [
        lambda a, b, error: abs(a - b) > error,
        lambda a, b, error: b - a > 2 * error,
        lambda a, b, error: abs(a - b) > 2,
        lambda a, b, error: abs(a - b) > 2.5 * error,
    ],
    "7.2": [
        lambda cost, benefit, years, rate: benefit * years - cost,
        lambda cost, benefit, years, rate: _npv(0, benefit, years, rate),
        lambda cost, benefit, years, rate: _npv(cost, benefit * (1 + rate), years, rate),
    ],
    "7.3": [["Market"], ["Market", "Docks", "Station"]],
    "7.4": [["South bridge", "Dual Hill Road", "Bridge deck"], ["South bridge"]],
    "8.2": [
        lambda bounds, z: sum(bound <= z for bound in bounds),
        lambda bounds, z: len(bounds),
        lambda bounds, z: len(list(takewhile(lambda bound: bound < z, bounds))),
        lambda bounds, z: len({bound for bound in bounds if bound < z}),
    ],
    "8.5": [
        lambda nu, reference: 86250 + 3750 * nu / (1 + nu),
        lambda nu, reference: 86250 + 0.015 * (_least_at(nu, reference) - 1500) ** 2,
    ],
    "9.1": [
        lambda metres, speed, lanes, each, flow: _link_time(metres, speed, 1, each, flow),
        lambda metres, speed, lanes, each, flow: metres / speed,
    ],
    "9.5": [
        lambda leaving, jobs, minutes, beta: _gravity(leaving, jobs, minutes, -beta),
        lambda leaving, jobs, minutes, beta: _gravity(leaving, [1, 1, 1], minutes, beta),
        lambda leaving, jobs, minutes, beta: _gravity(1, jobs, minutes, beta),
    ],
    "10.1": [
        lambda graph, trips, times: all_or_nothing(graph, trips, np.ones(len(times))),
        lambda graph, trips, times: all_or_nothing(graph, trips[:1], times),
        lambda graph, trips, times: all_or_nothing(graph, trips, times).astype(int),
        lambda graph, trips, times: np.max(
            [all_or_nothing(graph, [trip], times) for trip in trips], axis=0
        ),
    ],
    "10.2": [
        partial(_with_share, lambda k: 1),
        partial(_with_share, lambda k: 1 / 3),
        partial(_with_share, lambda k: 1 / (k + 2)),
        lambda times_at, load, iterations: frank_wolfe(times_at, load, min(iterations, 1)),
        lambda times_at, load, iterations: frank_wolfe(times_at, load, 20),
    ],
    "10.3": [
        _without_jumps,
        _giving_up,
        _never_stopping,
        lambda objective, y, strides: hooke_jeeves(objective, y, strides[:1]),
        lambda objective, y, strides: hooke_jeeves(objective, y, _STRIDES),
        lambda objective, y, strides: hooke_jeeves(objective, 0 * y, strides),
    ],
    "10.4": [
        lambda objective, search, u, y: ddia(objective, search, u, y)[:2],
        lambda objective, search, u, y: ddia(objective, search, u, y)[:4],
        lambda objective, search, u, y: ddia(objective, search, u, y)[-1],
        lambda objective, search, u, y: ddia(objective, search, (0, 0, 0), y),
        lambda objective, search, u, y: ddia(objective, lambda z, _: search(z, y), u, y),
    ],
    "11.1": [
        lambda flow, delay, capacity, power: _toll(flow, delay, capacity, power) / power,
        lambda flow, delay, capacity, power: _toll(flow, delay, capacity, power) / flow,
        lambda flow, delay, capacity, power: _toll(flow, delay, capacity, power) * (1 + 1 / power),
    ],
    "11.3": [
        lambda times, theta: _shares(times, -theta),
        lambda times, theta: _shares(times, 1 / theta),
        lambda times, theta: [math.exp(-theta * time) for time in times],
        lambda times, theta: _shares(times[:2], theta),
    ],
}
