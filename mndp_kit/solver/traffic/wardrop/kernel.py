"""Compiled loops of route-based equilibrium assignment.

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
    """The links by their tail, and the trips by their origin."""

    out_start: Indices
    out_link: Indices
    out_head: Indices
    through: Bools
    tail: Indices
    origins: Indices
    origin_start: Indices
    destination: Indices
    trips: Floats
    scan_orders: Indices  # These change with every search, so a thread needs a graph of its own.


# Rows of `bpr`, the links' travel time functions:
# time = BASE + DELAY * (flow * PER_CAPACITY) ** POWER.
# A closed link has an infinite BASE. DELAY is what drivers heed, and TRUE_DELAY what they suffer.
# The last two rows may be missing. The flow includes BACKGROUND, and BASE includes TOLL.
# Columns beyond the links are one for each pair: a route of its own, for staying at home.
BASE, DELAY, PER_CAPACITY, POWER, TRUE_DELAY, BACKGROUND, TOLL = range(7)
# Rows of `state`.
FLOW, TIME, SLOPE = range(3)

# The most sweeps over the routes in one iteration. After two rounds of them that fail to settle
# the flows, each further round ends in a leap along the net shift of the last two.
_SWEEPS, _ROUND = 200, 10


@compiled
def _time_and_slope(
    flow: float, base: float, delay: float, per_capacity: float, power: float
) -> tuple[float, float]:
    ratio = flow * per_capacity
    if power == 4.0:
        steepness = delay * ratio * ratio * ratio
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
    """Close links, set capacities, and add the share of delay to others that drivers heed."""
    for link in range(len(capacity)):
        if not is_open[link]:
            bpr[BASE, link] = np.inf
        bpr[PER_CAPACITY, link] = 1.0 / capacity[link]
        bpr[DELAY, link] *= 1.0 + altruism * bpr[POWER, link]


@compiled
def load_routes(bpr: Floats, route_start: Indices, links: Indices, flow: Floats) -> Floats:
    """The state of every link under these route flows."""
    state = np.empty((3, bpr.shape[1]))
    for link in range(bpr.shape[1]):
        state[FLOW, link] = bpr[BACKGROUND, link] if len(bpr) > BACKGROUND else 0.0
    for route in range(len(flow)):
        for place in range(route_start[route], route_start[route + 1]):
            state[FLOW, links[place]] += flow[route]
    for link in range(bpr.shape[1]):
        _set_flow(bpr, state, link, state[FLOW, link])
    return state


def state_at(bpr: Floats, flows: Floats) -> Floats:
    """The state of every link under these link flows, which include the background."""
    each_link = np.arange(len(flows) + 1, dtype=np.uint32)
    return load_routes(np.ascontiguousarray(bpr[:BACKGROUND]), each_link, each_link[:-1], flows)


@compiled
def _keep_last_scans(log: Indices, count: Count, last_scan: Indices, kept: Indices) -> Count:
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
    """Shortest paths by label correcting. `arrival` is the link by which each node is reached.

    `order` lists the nodes as this origin last scanned them, and ends with their count. Times
    change little between calls, so that order usually settles each node in one scan. A node that
    improves after its turn joins a queue, small labels first. The last four arrays are scratch
    space; `idle` marks the nodes that may be passed through and await no scan.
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
            # Arithmetic in place of a branch that the processor could not predict.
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
    """Drop empty and closed routes, and give each pair its shortest route.

    Returns the new routes, the total time were everyone on a shortest route (infinite if a pair
    has none), and by how much the actual total exceeds it. Trips without an open route go to the
    shortest; the excess is then infinite, since the times moved meanwhile.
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
                homeless = trips[own] if pair_start[own] == pair_start[after] else 0.0
                for route in range(pair_start[own], pair_start[after]):
                    if flow[route] <= 0.0:
                        continue
                    time, end = 0.0, used
                    for place in range(route_start[route], route_start[np.uint32(route + 1)]):
                        link = new_links[np.uint64(end)] = links[place]
                        time += state[TIME, link]
                        end += 1
                    if time == np.inf:
                        homeless += flow[route]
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
                if homeless > 0.0 and shortest < np.inf:
                    excess, rerouted = np.inf, True
                    new_flow[best_route] += homeless
                    first, last = new_route_start[best_route], new_route_start[best_route + 1]
                    for place in range(first, last):
                        state[FLOW, new_links[place]] += homeless
                pair += 1
                new_pair_start[np.uint64(pair - first_pair)] = routes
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
    """Compare each route with the busiest of its pair.

    Staying at home counts as the busiest only if nobody travels: its cost rises so steeply that
    shifts between two roads by way of it would be tiny.

    A row of the first result is (route, busiest, start, middle, end). In the second result,
    `start:middle` are the links only the route has, and `middle:end` those only the busiest has.
    """
    pair_start, route_start, links, flow = routes
    count = room = np.int64(0)
    for pair in range(len(pair_start) - 1):
        others = np.int64(pair_start[pair + 1] - pair_start[pair]) - 1
        if others > 0:
            count += others
            length = np.int64(route_start[pair_start[pair + 1]] - route_start[pair_start[pair]])
            room += others * length
    detours = np.empty((count, 5), np.uint32)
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
            is_home = columns > link_count and links[route_start[route]] >= link_count
            if (busy := min(flow[route], 1e-300) if is_home else flow[route]) > most:
                busiest, most = route, busy
        for route in range(pair_start[pair], pair_start[pair + 1]):
            if route == busiest:
                continue
            detours[count, 0], detours[count, 1], detours[count, 2] = route, busiest, used
            for side in range(2):
                own, other = detours[count, side], detours[count, 1 - side]
                mark += 1
                for place in range(route_start[other], route_start[other + 1]):
                    marks[links[place]] = mark
                for place in range(route_start[own], route_start[own + 1]):
                    differing[np.uint64(used)] = links[place]
                    used += marks[links[place]] != mark
                detours[count, 3 + side] = used
            count += 1
    return detours, differing


@compiled
def _leap(
    bpr: Floats, state: Floats, detours: Indices, differing: Indices, flow: Floats, earlier: Floats
) -> None:
    """Carry the shifts made since `earlier` on, twice as far each time, while that pays.

    Where detours undo each other's work on a steep link, sweeps only creep, but in one direction.
    """
    shift, given, change = np.empty(len(detours)), np.empty(len(flow)), np.empty(state.shape[1])
    length, lowest, is_final = 0.25, 0.0, False
    while True:
        for row in range(len(detours)):
            given[detours[row, 1]] = 0.0
        for row in range(len(detours)):
            route = detours[row, 0]
            shift[row] = max(length * (flow[route] - earlier[route]), -flow[route])
            given[detours[row, 1]] += shift[row]
        for link in range(len(change)):
            change[link] = 0.0
        for row in range(len(detours)):
            busiest = detours[row, 1]
            if given[busiest] > flow[busiest]:
                shift[row] *= flow[busiest] / given[busiest]
            for place in range(detours[row, 2], detours[row, 4]):
                change[differing[place]] += shift[row] if place < detours[row, 3] else -shift[row]
        if is_final:
            break
        # The rise in the Beckmann value, by Simpson's rule.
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
        flow[detours[row, 0]] = max(flow[detours[row, 0]] + shift[row], 0.0)
        flow[detours[row, 1]] -= shift[row]
    for row in range(len(detours)):
        flow[detours[row, 1]] = max(flow[detours[row, 1]], 0.0)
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
    """Newton steps along each detour in turn, until the excess time is below `target`.

    Every pair may stay at home, and those many detours barely disturb each other. So they get one
    sweep a round, and one whenever the others are balanced.
    """
    earlier = np.empty((2, len(flow)))  # before each of the last two rounds of sweeps
    excess, has_homes = 0.0, state.shape[1] > link_count
    for sweep in range(_SWEEPS):
        skips_homes = has_homes and sweep % _ROUND > 0 and excess > target
        if sweep % _ROUND == 0 and sweep > 0:
            oldest = earlier[sweep // _ROUND % 2]
            if sweep > 2 * _ROUND:
                _leap(bpr, state, detours, differing, flow, oldest)
            for route in range(len(flow)):
                oldest[route] = flow[route]
        excess = 0.0
        # Many sweeps mean that detours undo each other's work; over-relaxing cures that.
        stride = 1.0 if sweep < 4 or (sweep > 2 * _ROUND and sweep % _ROUND < 4) else 1.6
        negligible = 0.1 * target / max(len(detours), 1)
        for row in range(len(detours)):
            route, busiest = detours[row, 0], detours[row, 1]
            start, middle, end = detours[row, 2], detours[row, 3], detours[row, 4]
            is_home = has_homes and start < middle and differing[start] >= link_count
            if is_home and skips_homes:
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
            if slower * movable <= negligible:
                continue
            push = slower if is_home else stride * slower
            shift = push / slope if abs(push) < slope * abs(movable) else movable
            moved = 0.0
            for _attempt in range(60):
                step, moved = shift - moved, shift
                after = 0.0
                for place in range(start, end):
                    link = differing[place]
                    sign = 1.0 if place < middle else -1.0
                    _set_flow(bpr, state, link, max(state[FLOW, link] - sign * step, 0.0))
                    after += sign * state[TIME, link]
                # Newton can overshoot and cycle where a link is flat at first and then steep.
                if after / slower > -0.9:
                    break
                shift *= max(slower / (slower - after), 0.1)
            flow[route] -= moved
            flow[busiest] += moved
        if excess <= target and not skips_homes:
            break


@compiled_for_threads
def project_flows(
    slope: Floats,
    detours: Indices,
    differing: Indices,
    flows: Floats,
    tolls: Floats,
    tolerance: float,
) -> Floats:
    """Return x - A w, where A'HA w = A'(H x - tolls), by preconditioned conjugate gradients.

    The columns of A are the detours, H = diag(slope) and x = flows. A'HA is singular, but the
    system is consistent.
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
        for place in range(detours[row, 2], detours[row, 4]):
            scale[row] += slope[differing[place]]
    previous = np.inf
    for _ in range(50 + 5 * min(count, len(flows))):
        residual = 0.0
        for row in range(count):
            total = 0.0
            for place in range(detours[row, 2], detours[row, 4]):
                link = differing[place]
                term = slope[link] * remainder[link] - tolls[link]
                total += term if place < detours[row, 3] else -term
            scaled[row] = total / scale[row] if scale[row] > 0.0 else 0.0
            residual += total * scaled[row]
        if residual <= tolerance * tolerance * size:
            break
        for link in range(len(flows)):
            change[link] = 0.0
        for row in range(count):
            amount = direction[row] = scaled[row] + residual / previous * direction[row]
            for place in range(detours[row, 2], detours[row, 4]):
                change[differing[place]] += amount if place < detours[row, 3] else -amount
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
    """Fill `delay_totals` with flow times true delay.

    Returns the Beckmann objective and the sum of power * delay_totals.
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
    """The sum of flow times time, without tolls, over the open columns."""
    total = 0.0
    for link in range(len(counted_share)):
        if bpr[BASE, link] < np.inf:
            time = state[TIME, link] - bpr[TOLL, link]
            total += counted_share[link] * state[FLOW, link] * time
    return total


@compiled
def max_error(spread: float, excess: float, highest_power: float) -> float:
    """How far the user equilibrium's total time can lie below that of flows with this excess."""
    return (1.0 + highest_power) * excess + math.sqrt(spread * excess)


@compiled
def balance_target(shortest_total: float, excess: float, gap: float) -> float:
    """Far from equilibrium, new routes help more than a fine balance of the known ones."""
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
    """Balance the routes and renew them, up to so many times, and say how often.

    Stops within `gap`, or once the equilibrium's total time is proven above `cutoff`.
    An `excess` of NaN means that `state` is yet to be set. The `Graph` and the `Routes` come and go
    as plain tuples, which numba takes from Python far more quickly than named ones.
    """
    graph, routes, links = Graph(*graph_arrays), Routes(*route_arrays), state.shape[1]
    if math.isnan(excess):
        loaded = load_routes(bpr, routes.route_start, routes.links, routes.flow)
        for row in range(3):
            for link in range(links):
                state[row, link] = loaded[row, link]
    count = 0
    while count < iterations + (excess == np.inf):  # Rerouting trips is no iterate to stop at.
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
