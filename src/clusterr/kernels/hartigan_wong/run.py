"""One complete run of Hartigan and Wong's k-means."""

import numpy as np

from clusterr.arrays import Floats, Ints, Singles
from clusterr.kernels.hartigan_wong.optimal import LINES, optimal_pass, start
from clusterr.kernels.hartigan_wong.quick import extend_rows, quick_stage
from clusterr.kernels.hartigan_wong.state import State, copy_to_screen
from clusterr.kernels.jit import kernel
from clusterr.kernels.screen import START, TILE, Tiles, new_screen

CONVERGED, EMPTY_CLUSTER, OUT_OF_PASSES, OUT_OF_QUICK_PASSES = range(4)


@kernel
def hartigan_wong(
    X: Floats,
    values: Singles,
    lengths: Singles,
    origin: Floats,
    scale: float,
    labels: Ints,
    centres: Floats,
    sizes: Ints,
    max_passes: int,
) -> int:
    """Run Hartigan and Wong's k-means from two or more initial `centres`; return a status code.

    The results are written into `labels`, `centres` and `sizes`. The arguments `values`, `lengths`,
    `origin` and `scale` describe a single-precision copy of X, as made by `to_tiles`. `max_passes`
    limits the number of optimal-transfer passes.
    """
    (n, p), n_centres = X.shape, len(centres)
    screen = new_screen(Tiles(values, lengths, origin, scale), n_centres)
    state = State(
        X,
        labels,
        np.empty(n, np.int64),
        np.zeros((n_centres, len(origin))),
        sizes,
        np.empty(n_centres),
        np.empty(n_centres),
        np.empty(n_centres, np.int64),
        np.full(n_centres, -1),
    )
    lanes, width = np.zeros((LINES, TILE), np.float32), (p + 1) // TILE * TILE + TILE
    rows, extended = np.zeros((n, width), np.float32), np.zeros((n_centres, 2, width), np.float32)
    extend_rows(state, screen.tiles, rows)
    for k in range(n_centres):
        for j in range(p):
            state.centres[k, j] = centres[k, j]
    if not start(state, screen, lanes):
        return EMPTY_CLUSTER

    status, moves, settled = OUT_OF_PASSES, START + 1, START
    for _ in range(max_passes):
        moves, settled = optimal_pass(state, screen, lanes, moves, settled)
        quick_moves = 0 if settled == n else quick_stage(state, screen, rows, extended)
        # With two clusters, each row has only one possible move. `quick_stage` has just tried it
        # for every row, so no further pass is needed.
        if settled == n or quick_moves < 0 or n_centres == 2:
            status = OUT_OF_QUICK_PASSES if quick_moves < 0 else CONVERGED
            break
        moves, settled = moves + quick_moves, 0 if quick_moves else settled
        for k in range(n_centres):
            state.live[k] -= n
            if state.changed[k] >= n:
                state.live[k] = n
                copy_to_screen(state, screen, k, moves)
            state.changed[k] = -1
    for k in range(n_centres):
        for j in range(p):
            centres[k, j] = state.centres[k, j]
    return status
