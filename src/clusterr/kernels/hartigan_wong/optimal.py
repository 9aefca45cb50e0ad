"""The initial assignment and the optimal-transfer stage of Hartigan and Wong's k-means."""

import numpy as np

from clusterr.arrays import Singles
from clusterr.kernels import simd
from clusterr.kernels.hartigan_wong.state import (
    State,
    copy_to_screen,
    exact_distance,
    move_row,
    resize,
)
from clusterr.kernels.jit import inlined
from clusterr.kernels.screen import (
    START,
    TILE,
    UNSURE,
    Screen,
    choose,
    if_surely_less,
    measure_two,
    next_to_move,
    update_centre,
    update_distances,
)
from clusterr.kernels.simd import LANES

# Each pass over the data handles 32 observations at a time. These constants name the five rows
# (LINES) of a work array, which has one column per observation:
# - NUMBER: the observation's position among the 32, from 0 to 31.
# - SECOND: the best cluster other than its own, as found in the previous pass.
# - RIVAL: the best cluster other than its own, as found in this pass.
# - GAIN: the decrease in the sum of squares if it leaves its own cluster.
# - OWN_LIVE: how many of the 32, from the first on, were last checked before its cluster changed.
NUMBER, SECOND, RIVAL, GAIN, OWN_LIVE = range(LINES := 5)


@inlined
def _update_gains(state: State, screen: Screen, lanes: Singles, tile: int, k: int) -> None:
    """Compute how much cluster k's sum of squares would fall if one of its rows were removed.

    The data are processed in blocks of 32 rows. This stores one result in lanes[GAIN] for each
    member of cluster k in block number `tile`. A cluster's only row cannot be removed, and gets −1.
    """
    owners, label = simd.load(screen.owners, tile * TILE), simd.repeat(np.float32(k))
    distances = simd.load(screen.table, (tile * len(state.sizes) + k) * TILE)
    gain = simd.multiply(distances, simd.load_repeated(screen.weights, 2 * k + 1))
    gain = simd.repeat(np.float32(-1)) if screen.weights[np.uint64(k), 1] == 0 else gain
    simd.store(
        lanes, GAIN * TILE, simd.if_equal(owners, label, gain, simd.load(lanes, GAIN * TILE))
    )
    # The first `live` rows of the block have not been checked since cluster k last changed.
    live, previous = (
        np.float32(state.live[np.uint64(k)] - tile * TILE),
        simd.load(lanes, OWN_LIVE * TILE),
    )
    simd.store(lanes, OWN_LIVE * TILE, simd.if_equal(owners, label, simd.repeat(live), previous))


@inlined
def _choose_clusters(state: State, screen: Screen, lanes: Singles, tile: int) -> None:
    """Decide for 32 rows at once whether a move to another cluster lowers the sum of squares.

    Each row's chosen cluster is stored in the array `screen.choices`. The arithmetic is in single
    precision, so a row gets the code UNSURE if rounding could change its choice.
    """
    n_centres, owners = len(state.sizes), simd.load(screen.owners, tile * TILE)
    best = second = infinity = simd.repeat(np.float32(np.inf))
    rival = simd.repeat(np.float32(0))
    for k in range(n_centres):
        distances = simd.load(screen.table, (tile * n_centres + k) * TILE)
        cost = simd.multiply(distances, simd.load_repeated(screen.weights, 2 * k))
        cluster, live = simd.repeat(np.float32(k)), state.live[k] - tile * TILE
        if live < TILE:
            numbers = simd.load(lanes, NUMBER * TILE)
            offered = simd.if_equal(simd.load(lanes, SECOND * TILE), cluster, cost, infinity)
            offered = simd.if_less(numbers, simd.load(lanes, OWN_LIVE * TILE), cost, offered)
            cost = simd.if_less(numbers, simd.repeat(np.float32(live)), cost, offered)
        cost = simd.if_equal(owners, cluster, infinity, cost)
        loser = simd.if_less(cost, best, best, cost)
        second = simd.if_less(loser, second, loser, second)
        rival, best = simd.if_less(cost, best, cluster, rival), simd.if_less(cost, best, cost, best)
    gain, unsure = simd.load(lanes, GAIN * TILE), simd.repeat(np.float32(UNSURE))
    choice = if_surely_less(screen, tile, best, gain, rival, unsure)
    choice = if_surely_less(screen, tile, gain, best, owners, choice)
    choice = if_surely_less(screen, tile, best, second, choice, unsure)
    alone = simd.repeat(np.float32(-1))
    simd.store(screen.choices, 0, simd.if_equal(gain, alone, owners, choice))
    # For each row, save the best cluster other than its own.
    rival = simd.if_equal(gain, alone, simd.load(lanes, SECOND * TILE), rival)
    simd.store(lanes, RIVAL * TILE, rival)


@inlined
def _screen_all(state: State, screen: Screen, lanes: Singles, tile: int) -> None:
    """Find, for 32 rows at once, the cluster in which each row adds least to the sum of squares."""
    for k in range(len(state.sizes)):
        _update_gains(state, screen, lanes, tile, k)
    _choose_clusters(state, screen, lanes, tile)


@inlined
def _two_nearest(state: State, i: int) -> tuple[int, int]:
    """Return the nearest and second-nearest centres of row i. Ties go to the lowest index."""
    first, second, least, next_least = 0, 0, np.inf, np.inf
    for k in range(len(state.sizes)):
        distance = exact_distance(state, i, k)
        if distance < least:
            first, second, least, next_least = k, first, distance, least
        elif distance < next_least:
            second, next_least = k, distance
    return first, second


@inlined
def start(state: State, screen: Screen, lanes: Singles) -> bool:
    """Assign each row to its nearest centre, and then set each centre to its cluster's mean.

    Return False if a cluster has no rows.
    """
    (n, p), width = state.X.shape, state.centres.shape[1]
    for lane in range(TILE):
        lanes[NUMBER, lane] = lane
    for k in range(len(state.sizes)):
        update_centre(screen, state.centres, k, START)
        state.live[k], state.sizes[k] = n + TILE, 0
    for tile in range(len(screen.table)):
        update_distances(screen, tile, START)
        choose(screen, tile)
        simd.store(screen.owners, tile * TILE, simd.load(screen.choices, 0))
        _screen_all(state, screen, lanes, tile)
        for i in range(tile * TILE, min(n, (tile + 1) * TILE)):
            row, position = np.uint64(i), np.uint64(i - tile * TILE)
            first, second = int(screen.owners[row]), int(lanes[RIVAL, position])
            if first == UNSURE or screen.choices[position] == UNSURE:
                first, second = _two_nearest(state, i)
            state.labels[row], state.seconds[row], screen.owners[row] = first, second, first
    for at in range(0, state.centres.size, LANES):
        simd.store(state.centres, at, simd.repeat(0.0))
    for i in range(n):
        k = state.labels[i]
        state.sizes[np.uint64(k)] += 1
        for j in range(0, p, LANES):
            values = simd.load_first(state.X, i * p + j, p - j)
            total = simd.add(simd.load(state.centres, k * width + j), values)
            simd.store(state.centres, k * width + j, total)
    for k in range(len(state.sizes)):
        if state.sizes[k] == 0:
            return False
        for j in range(p):
            state.centres[k, j] /= state.sizes[k]
        resize(state, k, state.sizes[k])
        state.live[k] = n
        copy_to_screen(state, screen, k, START + 1)
    return True


@inlined
def _optimal_transfer(state: State, i: int) -> int:
    """Return the cluster in which row i adds least to the sum of squares, using double precision.

    The best cluster other than the row's current one is saved in `state.seconds`.
    """
    current, second = state.labels[i], state.seconds[i]
    rival, least = second, exact_distance(state, i, second) * state.joining[second]
    for k in range(len(state.sizes)):
        if k != current and k != second and i < max(state.live[current], state.live[k]):
            distance = exact_distance(state, i, k)
            if distance < least / state.joining[k]:
                rival, least = k, distance * state.joining[k]
    state.seconds[i] = rival
    return rival if least < exact_distance(state, i, current) * state.leaving[current] else current


@inlined
def optimal_pass(
    state: State, screen: Screen, lanes: Singles, moves: int, settled: int
) -> tuple[int, int]:
    """Visit each row in turn, and move it to the cluster that lowers the sum of squares most.

    `moves` is the number of moves in earlier passes. The last `settled` rows were already checked
    after the latest move, so this pass skips them unless it moves an earlier row.

    Return the new `moves` and `settled`. If no row moved, `settled` is the number of rows.
    """
    n = len(state.X)
    stop, last = n - settled, -1
    for tile in range(len(screen.table)):
        first, lane = tile * TILE, START
        if first >= stop:
            break
        for i in range(first, min(n, first + TILE)):
            lanes[SECOND, np.uint64(i - first)] = state.seconds[np.uint64(i)]
        update_distances(screen, tile, moves)
        _screen_all(state, screen, lanes, tile)
        while True:
            end = min(TILE, stop - first)
            moving = min(end, next_to_move(screen, tile, lane))
            for stays in range(np.uint64(lane), np.uint64(moving)):
                state.seconds[np.uint64(first) + stays] = int(lanes[RIVAL, stays])
            if moving == end:
                break
            i, lane, choice = first + moving, moving + 1, int(screen.choices[np.uint64(moving)])
            current = state.labels[np.uint64(i)]
            target = _optimal_transfer(state, i) if choice == UNSURE else choice
            if target != current:
                stop, last, moves = n, i, moves + 1
                move_row(state, screen, i, target)
                for k in (current, target):
                    state.live[k], state.changed[k] = n + i, i
                    copy_to_screen(state, screen, k, moves)
                screen.measured[tile] = moves
                measure_two(screen, tile, current, target)
                _update_gains(state, screen, lanes, tile, current)
                _update_gains(state, screen, lanes, tile, target)
                _choose_clusters(state, screen, lanes, tile)
    return moves, n - 1 - last
