"""Compiled loops of route-based equilibrium assignment, by gradient projection.

An iteration shifts flow among each pair's known routes (`balance_routes`), and then generates each
pair's shortest route as a new column (`renew_routes`). The *excess* is the total time less the
total if every trip took a shortest route; it is 0 at equilibrium.

Indices are unsigned, which spares numba its test for negative ones. Arrays are filled by loops,
since each numpy function would add to the time of the first compilation.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from mndp_kit.solver.runtime.compiling import compiled, compiled_for_threads

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
# Counters start as int64, or numba would compile their callees a second time for the literal 0.
Count = np.int64


class Routes(NamedTuple):
    """Every route in use, in flat arrays."""

    pair_start: Indices  # Pair p has the routes `pair_start[p]:pair_start[p + 1]`.
    route_start: Indices  # Route r has `links[route_start[r]:route_start[r + 1]]`,
    links: Indices  # from the destination backwards.
    flow: Floats


class Graph(NamedTuple):
    """The network as a forward star, and the trips grouped by origin."""

    out_start: Indices  # The links out of node n are `out_link[out_start[n]:out_start[n + 1]]`,
    out_link: Indices
    out_head: Indices  # and these are their heads.
    through: Bools  # whether a route may pass through each node
    tail: Indices
    origins: Indices
    origin_start: Indices  # Origin o has the pairs `origin_start[o]:origin_start[o + 1]`.
    destination: Indices
    trips: Floats
    # Each origin's `order` for `_grow_tree`. It is overwritten, so each thread needs its own graph.
    scan_orders: Indices


# Rows of `bpr`, the links' travel time functions:
# time = BASE + DELAY * (flow * PER_CAPACITY) ** POWER.
# A closed link has an infinite BASE. Drivers choose routes by DELAY, and experience TRUE_DELAY; the
# two differ where marginal costs are used, as for the system optimum. The flow includes BACKGROUND,
# and BASE includes TOLL. Under elastic demand, each pair's dummy link follows the real links.
BASE, DELAY, PER_CAPACITY, POWER, TRUE_DELAY, BACKGROUND, TOLL = range(7)
PLAIN_ROWS = BACKGROUND  # Without background, tolls or elasticity, the last two rows are left out.
# Rows of `state`: each link's flow, its time, and the derivative of that time in the flow.
FLOW, TIME, SLOPE, STATE_ROWS = range(4)
# Columns of `detours`, which `list_detours` explains.
ROUTE, BUSIEST, START, MIDDLE, END, DETOUR_COLUMNS = range(6)

# An iteration makes at most this many sweeps over the routes, in rounds of this many. From the
# third round on, each ends by extrapolating the net shift of the last two rounds.
_SWEEPS, _ROUND = 200, 10
# From this many detours on, a balance that is slow concentrates on those with most excess, and
# empties a route if that raises the Beckmann objective by under this share of their mean excess.
_MANY_DETOURS, _NEARLY_EMPTY = 2000, 1e-4


@compiled
def _time_and_slope(
    flow: float, base: float, delay: float, per_capacity: float, power: float
) -> tuple[float, float]:
    """Return a link's BPR time and its derivative. The usual powers avoid the slow `pow`."""
    ratio = flow * per_capacity
    if power == 4.0:
        steepness = delay * ratio * ratio * ratio
    elif power == 2.0:  # the approaches to a town's junctions
        steepness = delay * ratio
    elif power == 1.0:
        steepness = delay
    else:
        # Below a power of 1 the slope at zero flow is infinite.
        steepness = delay * max(ratio, 1e-200) ** (power - 1.0)
    return base + steepness * ratio, power * steepness * per_capacity


@numba.njit(inline="always")
def _set_flow(bpr: Floats, state: Floats, link: int, flow: float) -> None:
    state[FLOW, link] = flow
    state[TIME, link], state[SLOPE, link] = _time_and_slope(
        flow,
        bpr[BASE, link],
        bpr[DELAY, link],
        bpr[PER_CAPACITY, link],
        bpr[POWER, link],
    )


@compiled
def fill_bpr(bpr: Floats, is_open: Bools, capacity: Floats, altruism: float) -> None:
    """Close links, set capacities, and add the share `altruism` of the external delay."""
    for link in range(len(capacity)):
        if not is_open[link]:
            bpr[BASE, link] = np.inf
        bpr[PER_CAPACITY, link] = 1.0 / capacity[link]
        bpr[DELAY, link] *= 1.0 + altruism * bpr[POWER, link]


@compiled
def load_routes(bpr: Floats, route_start: Indices, links: Indices, flow: Floats) -> Floats:
    """Return the `state` of every link under these route flows."""
    state = np.empty((STATE_ROWS, bpr.shape[1]))
    for link in range(bpr.shape[1]):
        state[FLOW, link] = bpr[BACKGROUND, link] if len(bpr) > BACKGROUND else 0.0
    for route in range(len(flow)):
        for place in range(route_start[route], route_start[route + 1]):
            state[FLOW, links[place]] += flow[route]
    for link in range(bpr.shape[1]):
        _set_flow(bpr, state, link, state[FLOW, link])
    return state


def state_at(bpr: Floats, flows: Floats) -> Floats:
    """Return the `state` of every link under these link flows, which include the background."""
    each_link = np.arange(len(flows) + 1, dtype=np.uint32)
    return load_routes(np.ascontiguousarray(bpr[:BACKGROUND]), each_link, each_link[:-1], flows)


@compiled
def _keep_last_scans(log: Indices, count: Count, last_scan: Indices, kept: Indices) -> Count:
    """Copy the first `count` scans of `log` to `kept`, keeping only each node's last scan.

    `last_scan` has each node's latest position in the log, and is updated. Returns the number kept.
    """
    size = np.int64(0)
    for place in range(count):
        node = log[place]
        if last_scan[node] == place:
            kept[size], last_scan[node] = node, size
            size += 1
    return size


@compiled
def _grow_tree(
    origin: int,
    out_start: Indices,
    out_link: Indices,
    out_head: Indices,
    through: Bools,
    state: Floats,
    order: Indices,
    distance: Floats,
    arrival: Indices,
    queue: Indices,
    log: Indices,
    last_scan: Indices,
    idle: Bools,
) -> None:
    """Find the shortest-path tree from an origin, by a label-correcting method.

    It fills `distance`, and `arrival` with the link by which each node is reached. `order` lists
    the nodes as this origin last scanned them, and its final entry is their count. Times change
    little between calls, so that order usually settles each node in one scan. A node whose label
    improves after its turn joins a queue, by the small-label-first rule.

    The last four arrays are scratch space. `queue` is a ring buffer whose length is a power of 2.
    `log` and `last_scan` record the scans, to make the next call's `order`. `idle` marks the nodes
    that may be passed through and are not waiting for a scan.
    """
    nodes = len(distance)
    mask = len(queue) - 1
    for node in range(nodes):
        distance[node], idle[node] = np.inf, through[node]
    if order[nodes] == 0 or order[0] != origin:
        order[0], order[nodes] = origin, 1
    known = np.int64(order[nodes])
    for place in range(known):
        idle[order[place]] = False
    distance[origin] = 0.0
    front = back = turn = scans = np.int64(0)
    while front != back or turn < known:
        if front != back:
            node = queue[np.uint64(front)]
            front = (front + 1) & mask
        else:
            node = order[np.uint64(turn)]
            turn += 1
        if scans == len(log):
            scans = _keep_last_scans(log, scans, last_scan, log)
        log[np.uint64(scans)], last_scan[node] = node, scans
        scans += 1
        idle[node] = True
        here = distance[node]
        for place in range(out_start[node], out_start[node + 1]):
            link, head = out_link[place], out_head[place]
            reach, before = here + state[TIME, link], distance[head]
            better = reach < before
            # These lines use arithmetic in place of `if better`. The processor cannot predict that
            # branch, and this is the innermost loop.
            distance[head] = min(reach, before)
            arrival[head] += (link - arrival[head]) * better
            if np.uint8(better) * np.uint8(idle[head]):
                idle[head] = False
                if front != back and reach < distance[queue[np.uint64(front)]]:
                    front = (front - 1) & mask
                    queue[np.uint64(front)] = head
                else:
                    queue[np.uint64(back)] = head
                    back = (back + 1) & mask
    if scans > known:
        order[nodes] = _keep_last_scans(log, scans, last_scan, order)


@compiled_for_threads
def renew_routes(
    graph: Graph, bpr: Floats, state: Floats, old: Routes
) -> tuple[Routes, float, float]:
    """Drop the empty and the closed routes, and add each pair's shortest route if it is new.

    Returns the new routes, the total time if every trip took a shortest route (infinite if a pair
    has none), and the excess of the actual total over that. Trips that have no open route are
    loaded onto the shortest one. That changes the times midway, so the excess is then reported as
    infinite.
    """
    out_start, out_link, out_head, through, tail = graph[:5]
    origins, origin_start, destination, trips, orders = graph[5:]
    pair_start, route_start, links, flow = old
    # A graph may list only some of the origins. The new routes are then theirs alone.
    first_pair, end_pair = np.int64(origin_start[0]), np.int64(origin_start[-1])
    nodes, pairs = len(through), end_pair - first_pair
    first_route, end_route = pair_start[first_pair], pair_start[end_pair]
    old_routes = np.int64(end_route - first_route)
    is_elastic = state.shape[1] > len(tail)
    distance = np.empty(nodes)
    ring = 2
    while ring <= nodes:
        ring *= 2
    arrival, last_scan = np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    queue, log = np.empty(ring, np.uint32), np.empty(4 * nodes, np.uint32)
    idle = np.empty(nodes, np.bool_)
    new_pair_start = np.empty(pairs + 1, np.uint32)
    new_route_start = np.empty(old_routes + pairs + 1, np.uint32)
    new_flow = np.empty(old_routes + pairs)
    room = np.int64(route_start[end_route] - route_start[first_route]) + 2 * pairs + nodes
    new_links = np.empty(room, np.uint32)
    new_pair_start[0] = new_route_start[0] = 0
    routes = used = np.int64(0)
    shortest_total = excess = 0.0
    for row in range(len(origins)):
        origin = origins[row]
        order = orders[row % len(orders)]
        _grow_tree(
            origin,
            out_start,
            out_link,
            out_head,
            through,
            state,
            order,
            distance,
            arrival,
            queue,
            log,
            last_scan,
            idle,
        )
        pair, last_pair = np.int64(origin_start[row]), np.int64(origin_start[row + 1])
        old_links = np.int64(route_start[pair_start[last_pair]] - route_start[pair_start[pair]])
        rerouted = False
        while pair < last_pair:
            # Make room for all the old routes of this origin and one new route. Growing the array
            # is kept out of the loop below, which numba compiles to faster code if it never rebinds
            # an array.
            if used + old_links + nodes > len(new_links):
                larger = np.empty(2 * (used + old_links + nodes), np.uint32)
                for place in range(used):
                    larger[place] = new_links[place]
                new_links = larger
            while pair < last_pair and used + old_links + nodes <= len(new_links):
                own, after = np.uint32(pair), np.uint32(pair + 1)
                shortest = distance[destination[own]]
                stays_home = is_elastic and state[TIME, len(tail) + pair] < shortest < np.inf
                if stays_home:
                    shortest = state[TIME, len(tail) + pair]
                shortest_total += shortest * trips[own]
                best_time, best_route = np.inf, routes
                unrouted = trips[own] if pair_start[own] == pair_start[after] else 0.0
                for route in range(pair_start[own], pair_start[after]):
                    if flow[route] <= 0.0:
                        continue
                    time, end = 0.0, used
                    for place in range(route_start[route], route_start[np.uint32(route + 1)]):
                        link = new_links[np.uint64(end)] = links[place]
                        time += state[TIME, link]
                        end += 1
                    if time == np.inf:
                        unrouted += flow[route]
                        for place in range(used, end):
                            link = new_links[place]
                            state[FLOW, link] = max(state[FLOW, link] - flow[route], 0.0)
                        continue
                    excess += flow[route] * (time - shortest)
                    if time < best_time:
                        best_time, best_route = time, routes
                    new_flow[np.uint64(routes)] = flow[route]
                    routes, used = routes + 1, end
                    new_route_start[np.uint64(routes)] = used
                # The shortest route is new if it beats every known one by more than rounding.
                if shortest * (1.0 + 1e-14) < best_time:
                    node = destination[pair]
                    if stays_home:
                        new_links[np.uint64(used)], node = len(tail) + pair, origin
                        used += 1
                    while node != origin:
                        new_links[np.uint64(used)] = arrival[node]
                        used += 1
                        node = tail[arrival[node]]
                    best_route = routes
                    new_flow[routes] = 0.0
                    routes += 1
                    new_route_start[routes] = used
                if unrouted > 0.0 and shortest < np.inf:
                    excess, rerouted = np.inf, True
                    new_flow[best_route] += unrouted
                    first, last = new_route_start[best_route], new_route_start[best_route + 1]
                    for place in range(first, last):
                        state[FLOW, new_links[place]] += unrouted
                pair += 1
                new_pair_start[np.uint64(pair - first_pair)] = routes
        # Update the times, so that the next origin sees the trips that were just loaded.
        if rerouted:
            for link in range(len(tail)):
                _set_flow(bpr, state, link, state[FLOW, link])
            if is_elastic:
                for link in range(len(tail) + origin_start[row], len(tail) + last_pair):
                    _set_flow(bpr, state, link, state[FLOW, link])
    renewed = Routes(
        new_pair_start, new_route_start[: routes + 1], new_links[:used], new_flow[:routes]
    )
    return renewed, shortest_total, excess


@compiled_for_threads
def list_detours(columns: int, link_count: int, routes: Routes) -> tuple[Indices, Indices]:
    """List the links in which each route differs from the busiest route of its pair.

    The busiest is the basic route of gradient projection: flow moves between it and each other
    route, and only the links that they do not share are affected. We call that difference a detour.

    Returns `detours` and `differing`. A row of `detours` has a ROUTE, its pair's BUSIEST route, and
    three positions in `differing`: from START to MIDDLE are the links that only the route has, and
    from MIDDLE to END those that only the busiest has.

    `columns` counts all links, and `link_count` the real ones. A dummy route of elastic demand is
    the busiest only if nobody travels: its cost is so steep that shifts by way of it would be tiny.
    """
    pair_start, route_start, links, flow = routes
    count = room = np.int64(0)
    for pair in range(len(pair_start) - 1):
        others = np.int64(pair_start[pair + 1] - pair_start[pair]) - 1
        if others > 0:
            count += others
            length = np.int64(route_start[pair_start[pair + 1]] - route_start[pair_start[pair]])
            room += others * length
    detours = np.empty((count, DETOUR_COLUMNS), np.uint32)
    differing = np.empty(room + 1, np.uint32)
    marks = np.empty(columns, np.uint32)
    for link in range(columns):
        marks[link] = 0
    count = np.int64(0)
    used = mark = 0
    for pair in range(len(pair_start) - 1):
        if pair_start[pair + 1] - pair_start[pair] < 2:
            continue
        busiest, most = pair_start[pair], -1.0
        for route in range(pair_start[pair], pair_start[pair + 1]):
            is_dummy = columns > link_count and links[route_start[route]] >= link_count
            if (busy := min(flow[route], 1e-300) if is_dummy else flow[route]) > most:
                busiest, most = route, busy
        for route in range(pair_start[pair], pair_start[pair + 1]):
            if route == busiest:
                continue
            detours[count, ROUTE], detours[count, BUSIEST] = route, busiest
            detours[count, START] = used
            for side in range(2):  # first the route's own links, then those of the busiest
                own, other = detours[count, ROUTE + side], detours[count, BUSIEST - side]
                mark += 1
                for place in range(route_start[other], route_start[other + 1]):
                    marks[links[place]] = mark
                for place in range(route_start[own], route_start[own + 1]):
                    # Write every link, but advance only past those that the other route lacks. That
                    # avoids a branch.
                    differing[np.uint64(used)] = links[place]
                    used += marks[links[place]] != mark
                detours[count, MIDDLE + side] = used
            count += 1
    return detours, differing


@compiled
def _extrapolate(
    bpr: Floats, state: Floats, detours: Indices, differing: Indices, flow: Floats, earlier: Floats
) -> None:
    """Continue the shifts made since the route flows were `earlier`, by a line search.

    Where two detours undo each other's work on a steep link, each sweep moves very little, but
    always in the same direction. The step along that direction is doubled for as long as the
    Beckmann objective falls. It is cut back for each route that would get a negative flow.
    """
    shift, given, change = np.empty(len(detours)), np.empty(len(flow)), np.empty(state.shape[1])
    length = 0.25  # of the step, as a multiple of the shifts since `earlier`
    lowest = 0.0  # the best change in the objective so far
    is_final = False  # whether this pass only recomputes the best step, to apply it
    while True:
        for row in range(len(detours)):
            given[detours[row, BUSIEST]] = 0.0
        for row in range(len(detours)):
            route = detours[row, ROUTE]
            shift[row] = max(length * (flow[route] - earlier[route]), -flow[route])
            given[detours[row, BUSIEST]] += shift[row]
        for link in range(len(change)):
            change[link] = 0.0
        for row in range(len(detours)):
            busiest = detours[row, BUSIEST]
            if given[busiest] > flow[busiest]:
                shift[row] *= flow[busiest] / given[busiest]
            for place in range(detours[row, START], detours[row, END]):
                change[differing[place]] += (
                    shift[row] if place < detours[row, MIDDLE] else -shift[row]
                )
        if is_final:
            break
        # Six times the change in the Beckmann objective, by Simpson's rule on each link.
        rise = 0.0
        for link in range(len(change)):
            if change[link] != 0.0:
                times = state[TIME, link]
                for share, weight in ((0.5, 4.0), (1.0, 1.0)):
                    moved = max(state[FLOW, link] + share * change[link], 0.0)
                    base, delay = bpr[BASE, link], bpr[DELAY, link]
                    per_capacity, power = bpr[PER_CAPACITY, link], bpr[POWER, link]
                    times += weight * _time_and_slope(moved, base, delay, per_capacity, power)[0]
                rise += times * change[link]
        if rise < lowest and length < 1e9:
            length, lowest = 2 * length, rise
        elif lowest == 0.0:
            return
        else:
            length, is_final = length / 2, True
    for row in range(len(detours)):
        flow[detours[row, ROUTE]] = max(flow[detours[row, ROUTE]] + shift[row], 0.0)
        flow[detours[row, BUSIEST]] -= shift[row]
    for row in range(len(detours)):
        flow[detours[row, BUSIEST]] = max(flow[detours[row, BUSIEST]], 0.0)
    for link in range(len(change)):
        if change[link] != 0.0:
            _set_flow(bpr, state, link, max(state[FLOW, link] + change[link], 0.0))


@compiled_for_threads
def balance_routes(
    bpr: Floats,
    state: Floats,
    detours: Indices,
    differing: Indices,
    flow: Floats,
    target: float,
    link_count: int,
) -> None:
    """Shift flow by a Newton step along each detour in turn, until the excess is below `target`.

    This changes the route flows `flow`, and `state`, in place. Under elastic demand every pair has
    a detour over its dummy link, in a column from `link_count` on. These many detours barely
    interact, so they are swept only once a round, and whenever the others are balanced.

    A congested street grid has countless routes of almost equal time. If each got its tiny share of
    flow they would all stay, and slow every later sweep. So after the first round, a large network
    shifts flow only along the detours with more than the mean excess, looks at the others just once
    a round, and empties the slower routes that carry next to nothing.
    """
    earlier = np.empty((2, len(flow)))  # the route flows before each of the last two rounds
    excess, is_elastic = 0.0, state.shape[1] > link_count
    mean_excess = 0.0  # per detour, at the last full sweep; 0 until the balance proves slow
    is_minor = np.empty(len(detours), np.bool_)
    for sweep in range(_SWEEPS):
        skips_minor = mean_excess > 0.0 and sweep % _ROUND > 0
        skips_dummies = is_elastic and sweep % _ROUND > 0 and excess > target
        if sweep % _ROUND == 0 and sweep > 0:
            oldest = earlier[sweep // _ROUND % 2]
            if sweep > 2 * _ROUND:
                _extrapolate(bpr, state, detours, differing, flow, oldest)
            for route in range(len(flow)):
                oldest[route] = flow[route]
        excess = 0.0
        # If four sweeps were not enough, detours are undoing each other's work, and successive
        # over-relaxation by 1.6 speeds them up. Plain sweeps follow each extrapolation, to settle
        # it.
        stride = 1.0 if sweep < 4 or (sweep > 2 * _ROUND and sweep % _ROUND < 4) else 1.6
        # Detours this close to balance are skipped. Together they hold at most a tenth of the
        # target.
        negligible = max(0.1 * target / max(len(detours), 1), mean_excess)
        for row in range(len(detours)):
            if skips_minor and is_minor[row]:
                continue
            route, busiest = detours[row, ROUTE], detours[row, BUSIEST]
            start, middle, end = detours[row, START], detours[row, MIDDLE], detours[row, END]
            is_dummy = is_elastic and start < middle and differing[start] >= link_count
            if is_dummy and skips_dummies:
                continue
            slower = slope = 0.0
            for place in range(start, middle):
                slower += state[TIME, differing[place]]
                slope += state[SLOPE, differing[place]]
            for place in range(middle, end):
                slower -= state[TIME, differing[place]]
                slope += state[SLOPE, differing[place]]
            movable = flow[route] if slower > 0.0 else -flow[busiest]
            excess += slower * movable
            is_small = slower * movable <= negligible
            if not skips_minor:
                is_minor[row] = is_small
            empties = movable > 0.0 and slope * movable * movable < _NEARLY_EMPTY * mean_excess
            if is_small and not empties:
                continue
            push = slower if is_dummy else stride * slower
            shift = push / slope if abs(push) < slope * abs(movable) and not empties else movable
            moved = 0.0
            for _attempt in range(60):
                step, moved = shift - moved, shift
                after = 0.0
                for place in range(start, end):
                    link = differing[place]
                    sign = 1.0 if place < middle else -1.0
                    _set_flow(bpr, state, link, max(state[FLOW, link] - sign * step, 0.0))
                    after += sign * state[TIME, link]
                # Newton's method can overshoot and cycle where a link is flat at first and then
                # steep. Accept the shift unless the difference in time has reversed to 90% of its
                # old size; otherwise shorten it by a secant step.
                if after / slower > -0.9 or empties:
                    break
                shift *= max(slower / (slower - after), 0.1)
            flow[route] -= moved
            flow[busiest] += moved
        if skips_minor:
            continue
        if excess <= target and not skips_dummies:
            break
        if sweep >= _ROUND - 1 and len(detours) >= _MANY_DETOURS:
            mean_excess = excess / len(detours)


@compiled_for_threads
def project_flows(
    slope: Floats,
    detours: Indices,
    differing: Indices,
    flows: Floats,
    tolls: Floats,
    tolerance: float,
) -> Floats:
    """Solve the linear system of the equilibrium's sensitivity analysis.

    Returns x - A w, where A'HA w = A'(H x - tolls). The columns of A are the detours, H =
    diag(`slope`) and x = `flows`. A'HA is singular, but the system is consistent, so conjugate
    gradients with a diagonal preconditioner solve it, to the relative `tolerance`.
    """
    count = len(detours)
    scale, scaled, direction = np.empty(count), np.empty(count), np.empty(count)
    remainder, change = np.empty(len(flows)), np.empty(len(flows))
    size = 0.0
    for link in range(len(flows)):
        remainder[link] = flows[link]
        size += slope[link] * flows[link] * flows[link] + tolls[link] * flows[link]
    for row in range(count):
        scale[row] = direction[row] = 0.0
        for place in range(detours[row, START], detours[row, END]):
            scale[row] += slope[differing[place]]
    previous = np.inf
    # In exact arithmetic the rank of A would bound the steps. Rounding calls for a margin.
    for _ in range(50 + 5 * min(count, len(flows))):
        residual = 0.0
        for row in range(count):
            total = 0.0
            for place in range(detours[row, START], detours[row, END]):
                link = differing[place]
                term = slope[link] * remainder[link] - tolls[link]
                total += term if place < detours[row, MIDDLE] else -term
            scaled[row] = total / scale[row] if scale[row] > 0.0 else 0.0
            residual += total * scaled[row]
        if residual <= tolerance * tolerance * size:
            break
        for link in range(len(flows)):
            change[link] = 0.0
        for row in range(count):
            amount = direction[row] = scaled[row] + residual / previous * direction[row]
            for place in range(detours[row, START], detours[row, END]):
                change[differing[place]] += amount if place < detours[row, MIDDLE] else -amount
        curvature = descent = 0.0
        for link in range(len(flows)):
            curvature += slope[link] * change[link] * change[link]
            descent += slope[link] * change[link] * remainder[link] - change[link] * tolls[link]
        if not curvature > 0.0:
            break
        for link in range(len(flows)):
            remainder[link] -= descent / curvature * change[link]
        previous = residual
    return remainder


@compiled
def measure(bpr: Floats, state: Floats, delay_totals: Floats) -> tuple[float, float]:
    """Fill `delay_totals` with each link's flow times its true delay.

    Returns the Beckmann objective, and the `spread` that `max_error` needs: the sum of power times
    `delay_totals`.
    """
    beckmann = spread = 0.0
    for link in range(len(delay_totals)):
        flow, power = state[FLOW, link], bpr[POWER, link]
        delay_totals[link] = 0.0
        if bpr[BASE, link] < np.inf:
            if bpr[TRUE_DELAY, link] > 0.0:
                heeded = flow * state[SLOPE, link] / power
                delay_totals[link] = flow * heeded * bpr[TRUE_DELAY, link] / bpr[DELAY, link]
            beckmann += flow * bpr[BASE, link] + delay_totals[link] / (power + 1.0)
            spread += power * delay_totals[link]
    return beckmann, spread


@compiled
def counted_total(bpr: Floats, state: Floats, counted_share: Floats) -> float:
    """Return the sum over open links of `counted_share` times flow times time, without tolls."""
    total = 0.0
    for link in range(len(counted_share)):
        if bpr[BASE, link] < np.inf:
            time = state[TIME, link] - bpr[TOLL, link]
            total += counted_share[link] * state[FLOW, link] * time
    return total


@compiled
def max_error(spread: float, excess: float, highest_power: float) -> float:
    """Bound how far the equilibrium's total time can lie below that of flows with this excess.

    `spread` comes from `measure`. docs/methods.md derives the formula.
    """
    return (1.0 + highest_power) * excess + math.sqrt(spread * excess)


@compiled
def balance_target(shortest_total: float, excess: float, gap: float) -> float:
    """Return the excess down to which this iteration should balance the known routes.

    Far from equilibrium, new routes help more than a fine balance of the known ones. So the target
    is 10% of the present excess at first, and falls to 0.2% as the gap closes. There is no need to
    go much below the `gap` that was asked for.
    """
    share = min(max(10.0 * math.sqrt(excess / shortest_total), 0.002), 0.1)
    return max(share * excess, 0.3 * gap * shortest_total)


@compiled_for_threads
def advance(
    graph_arrays: tuple[Any, ...],
    bpr: Floats,
    state: Floats,
    route_arrays: tuple[Any, ...],
    shortest_total: float,
    excess: float,
    gap: float,
    cutoff: float,
    highest_power: float,
    iterations: int,
) -> tuple[tuple[Any, ...], float, float, int]:
    """Balance the routes and renew them, up to `iterations` times.

    Returns the routes, the shortest-route total, the excess and the number of iterations done. It
    stops within `gap`, or once the equilibrium's total time is proven to be above `cutoff`.

    `shortest_total` and `excess` come from the previous call; an `excess` of NaN means that there
    was none, and `state` is yet to be filled. The `Graph` and the `Routes` are passed as plain
    tuples, which numba takes from Python far more quickly than named ones.
    """
    graph, routes, links = Graph(*graph_arrays), Routes(*route_arrays), state.shape[1]
    if math.isnan(excess):
        loaded = load_routes(bpr, routes.route_start, routes.links, routes.flow)
        for row in range(STATE_ROWS):
            for link in range(links):
                state[row, link] = loaded[row, link]
    count = 0
    # After trips were rerouted the gap is unknown, so one more iteration is allowed to find it.
    while count < (iterations + 1 if excess == np.inf else iterations):
        count += 1
        if excess < np.inf:
            target = balance_target(shortest_total, excess, gap)
            detours, differing = list_detours(links, len(graph.tail), routes)
            balance_routes(bpr, state, detours, differing, routes.flow, target, len(graph.tail))
        routes, shortest_total, excess = renew_routes(graph, bpr, state, routes)
        excess = max(excess, 0.0)
        if not shortest_total < np.inf or excess == 0.0 or excess / shortest_total <= gap:
            break
        if excess < np.inf and shortest_total + excess > cutoff:
            spread = measure(bpr, state, np.empty(links))[1]
            if shortest_total + excess - max_error(spread, excess, highest_power) > cutoff:
                break
    return routes[:], shortest_total, excess, count
