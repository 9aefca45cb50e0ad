"""The first assignment, and the optimal-transfer stage."""

import numpy as np

from clusterr.arrays import Singles
from clusterr.kernels import simd
from clusterr.kernels.hartigan_wong.state import State, exact_distance, move_row, publish, resize
from clusterr.kernels.jit import inlined
from clusterr.kernels.screen import (
    START,
    TILE,
    UNSURE,
    Screen,
    choose,
    if_surely_less,
    measure,
    measure_two,
    next_to_move,
    place,
)
from clusterr.kernels.simd import LANES

# The lines of `lanes`, which describes the rows of one tile: each row's number in the tile, its
# runner-up, its cheapest other cluster, its gain from leaving, and its own cluster's `live`.
NUMBER, SECOND, RIVAL, GAIN, OWN_LIVE = range(LINES := 5)


@inlined
def _own_cluster(state: State, screen: Screen, lanes: Singles, tile: int, k: int) -> None:
    """Renew GAIN and OWN_LIVE for the rows of cluster k. A row that is alone gains −1."""
    owners, me = simd.load(screen.owners, tile * TILE), simd.repeat(np.float32(k))
    distances = simd.load(screen.table, (tile * len(state.sizes) + k) * TILE)
    gain = simd.multiply(distances, simd.load_repeated(screen.weights, 2 * k + 1))
    gain = simd.repeat(np.float32(-1)) if screen.weights[np.uint64(k), 1] == 0 else gain
    simd.store(lanes, GAIN * TILE, simd.if_equal(owners, me, gain, simd.load(lanes, GAIN * TILE)))
    live, was = (
        np.float32(state.live[np.uint64(k)] - tile * TILE),
        simd.load(lanes, OWN_LIVE * TILE),
    )
    simd.store(lanes, OWN_LIVE * TILE, simd.if_equal(owners, me, simd.repeat(live), was))


@inlined
def _other_clusters(state: State, screen: Screen, lanes: Singles, tile: int) -> None:
    """Renew RIVAL, and set `choices` to where each row ends up."""
    n_centres, owners = len(state.sizes), simd.load(screen.owners, tile * TILE)
    best = second = never = simd.repeat(np.float32(np.inf))
    rival = simd.repeat(np.float32(0))
    for k in range(n_centres):
        distances = simd.load(screen.table, (tile * n_centres + k) * TILE)
        cost = simd.multiply(distances, simd.load_repeated(screen.weights, 2 * k))
        me, live = simd.repeat(np.float32(k)), state.live[k] - tile * TILE
        if live < TILE:
            numbers = simd.load(lanes, NUMBER * TILE)
            offered = simd.if_equal(simd.load(lanes, SECOND * TILE), me, cost, never)
            offered = simd.if_less(numbers, simd.load(lanes, OWN_LIVE * TILE), cost, offered)
            cost = simd.if_less(numbers, simd.repeat(np.float32(live)), cost, offered)
        cost = simd.if_equal(owners, me, never, cost)
        loser = simd.if_less(cost, best, best, cost)
        second = simd.if_less(loser, second, loser, second)
        rival, best = simd.if_less(cost, best, me, rival), simd.if_less(cost, best, cost, best)
    gain, unsure = simd.load(lanes, GAIN * TILE), simd.repeat(np.float32(UNSURE))
    choice = if_surely_less(screen, tile, best, gain, rival, unsure)
    choice = if_surely_less(screen, tile, gain, best, owners, choice)
    choice = if_surely_less(screen, tile, best, second, choice, unsure)
    alone = simd.repeat(np.float32(-1))
    simd.store(screen.choices, 0, simd.if_equal(gain, alone, owners, choice))
    rival = simd.if_equal(gain, alone, simd.load(lanes, SECOND * TILE), rival)
    simd.store(lanes, RIVAL * TILE, rival)


@inlined
def _screen_all(state: State, screen: Screen, lanes: Singles, tile: int) -> None:
    for k in range(len(state.sizes)):
        _own_cluster(state, screen, lanes, tile, k)
    _other_clusters(state, screen, lanes, tile)


@inlined
def _two_nearest(state: State, i: int) -> tuple[int, int]:
    """The first of equals."""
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
    """Rows go to their nearest centres, and centres to their means. False if one has no rows."""
    (n, p), width = state.X.shape, state.centres.shape[1]
    for lane in range(TILE):
        lanes[NUMBER, lane] = lane
    for k in range(len(state.sizes)):
        place(screen, state.centres, k, START)
        state.live[k], state.sizes[k] = n + TILE, 0
    for tile in range(len(screen.table)):
        measure(screen, tile, START)
        choose(screen, tile)
        simd.store(screen.owners, tile * TILE, simd.load(screen.choices, 0))
        _screen_all(state, screen, lanes, tile)
        for i in range(tile * TILE, min(n, (tile + 1) * TILE)):
            row, place_in_tile = np.uint64(i), np.uint64(i - tile * TILE)
            first, second = int(screen.owners[row]), int(lanes[RIVAL, place_in_tile])
            if first == UNSURE or screen.choices[place_in_tile] == UNSURE:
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
        publish(state, screen, k, START + 1)
    return True


@inlined
def _optimal_transfer(state: State, i: int) -> int:
    """Where row i belongs, by exact distances. Renews its runner-up."""
    own, second = state.labels[i], state.seconds[i]
    rival, least = second, exact_distance(state, i, second) * state.joining[second]
    for k in range(len(state.sizes)):
        if k != own and k != second and i < max(state.live[own], state.live[k]):
            distance = exact_distance(state, i, k)
            if distance < least / state.joining[k]:
                rival, least = k, distance * state.joining[k]
    state.seconds[i] = rival
    return rival if least < exact_distance(state, i, own) * state.leaving[own] else own


@inlined
def optimal_pass(
    state: State, screen: Screen, lanes: Singles, moves: int, settled: int
) -> tuple[int, int]:
    """Returns the moves so far, and how many of the last rows are settled: all, if none moved.

    So many rows are `settled` already, and are not looked at unless another moves.
    """
    n = len(state.X)
    stop, last = n - settled, -1
    for tile in range(len(screen.table)):
        first, lane = tile * TILE, START
        if first >= stop:
            break
        for i in range(first, min(n, first + TILE)):
            lanes[SECOND, np.uint64(i - first)] = state.seconds[np.uint64(i)]
        measure(screen, tile, moves)
        _screen_all(state, screen, lanes, tile)
        while True:
            end = min(TILE, stop - first)
            moving = min(end, next_to_move(screen, tile, lane))
            for stays in range(np.uint64(lane), np.uint64(moving)):
                state.seconds[np.uint64(first) + stays] = int(lanes[RIVAL, stays])
            if moving == end:
                break
            i, lane, choice = first + moving, moving + 1, int(screen.choices[np.uint64(moving)])
            own = state.labels[np.uint64(i)]
            target = _optimal_transfer(state, i) if choice == UNSURE else choice
            if target != own:
                stop, last, moves = n, i, moves + 1
                move_row(state, screen, i, target)
                for k in (own, target):
                    state.live[k], state.changed[k] = n + i, i
                    publish(state, screen, k, moves)
                screen.measured[tile] = moves
                measure_two(screen, tile, own, target)
                _own_cluster(state, screen, lanes, tile, own)
                _own_cluster(state, screen, lanes, tile, target)
                _other_clusters(state, screen, lanes, tile)
    return moves, n - 1 - last
