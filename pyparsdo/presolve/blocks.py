"""Split the cones into the blocks that a model leaves implicit."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..numerics.arithmetic import Array, double
from ..numerics.journal import using
from ..numerics.rational import ONE, Weights, add, combine, dot, largest, renumbered
from ..sdp.data import Entries
from ..settings import ROUGH, SLACK
from .chain import Chain, blocks_of
from .constraints import drop_dependent
from .flat import triplets
from .lift.stages import Splitting


@using("implicit blocks")
def split_blocks(chain: Chain) -> bool:
    """Split each cone into parts between which either all data vanish, or X is forced to vanish.

    The block-diagonal part of an optimal pair is optimal and has no smaller ranks, so nothing is lost.
    The constraints must be independent, and stay so. True if a cone was split.
    """
    data, layout = chain.data, chain.layout
    if layout.n == len(layout.cones):
        return False
    _, i, j, _ = triplets([data.C, data.C_bar])
    touched = np.zeros(layout.size, bool)
    touched[chain.span.A.columns] = True
    used = touched.copy()
    used[layout.position(i, j)] = True
    rows, columns = layout.indices
    positions = np.flatnonzero(used & (rows < columns))
    i, j = rows[positions], columns[positions]
    forced = _seemingly_forced(chain, positions, touched[positions])
    proof = cache(partial(_proof_of_zero, chain))
    while True:
        labels = _parts(layout.n, i, j, forced)
        if len(np.unique(labels)) == len(layout.cones):
            return False
        cross = np.flatnonzero(labels[i] != labels[j])
        proofs = {key: proof(key) for key in zip(i[cross].tolist(), j[cross].tolist(), strict=True)}
        forced[cross] = list(map(bool, proofs.values()))
        if forced[cross].all():
            break
    if proofs:
        _remove_entries(chain, proofs)
    _regroup(chain, labels, i[cross], j[cross])
    if proofs:
        drop_dependent(chain)
    return True


def split_by_pattern(chain: Chain) -> bool:
    """Split each cone into parts between which all data vanish. True if a cone was split."""
    _, i, j, _ = triplets([chain.data.C, chain.data.C_bar, *chain.data.A])
    labels = _parts(chain.layout.n, i, j, np.zeros(len(i), bool))
    if split := len(np.unique(labels)) > len(chain.layout.cones):
        _regroup(chain, labels, i[:0], j[:0])
    return split


def _seemingly_forced(chain: Chain, positions: Array, touched: Array) -> Array:
    """Whether each entry is, in doubles, zero for every solution of the equations."""
    span, forced = chain.span, touched.copy()
    if not forced.any():
        return forced
    # An entry that is the same for all solutions is zero in the part of any matrix outside the span.
    i, j = chain.layout.indices
    generic = np.random.default_rng(0).standard_normal(chain.layout.size)
    generic += generic[chain.layout.position(j, i)]
    forced &= np.abs(generic - span.project(generic))[positions] < ROUGH
    for side in (chain.data.b, chain.data.b_bar):
        if forced.any() and any(side):
            solution = np.abs(span.least_norm(double(side)))
            forced &= solution[positions] <= ROUGH * solution.max()
    return forced


def _proof_of_zero(chain: Chain, key: tuple[int, int]) -> Weights:
    """The combination of the constraints that says that this entry of X is zero; empty if there is none."""
    data = chain.data
    weights, rest = chain.span.remainder({key: ONE}, data.noise)
    for side in (data.b, data.b_bar):
        if value := dot(weights, side):
            error = SLACK * data.noise * chain.span.bulk(weights) * float(largest(side))
            if abs(float(value)) >= error:
                return {}
    return {} if rest else weights


def _parts(n: int, i: Array, j: Array, forced: Array) -> Array:
    """The components of the entries that are not forced, merged until two have all or none between them.

    With only some entries forced, the ranks of the parts would not tell whether a solution is unique.
    """
    joining = ~forced
    while True:
        graph = coo_array((np.ones(joining.sum()), (i[joining], j[joining])), (n, n))
        labels = np.asarray(connected_components(graph, directed=False)[1], np.int64)
        a, b = labels[i], labels[j]
        cross = np.flatnonzero(a != b)
        if not len(cross):
            return labels
        a, b, sizes = a[cross], b[cross], np.bincount(labels)
        _, pair, counts = np.unique(np.minimum(a, b) * n + np.maximum(a, b), False, True, True)
        mixed = counts[pair] < sizes[a] * sizes[b]
        if not mixed.any():
            return labels
        joining[cross[mixed]] = True


def _remove_entries(chain: Chain, proofs: dict[tuple[int, int], Weights]) -> None:
    """Subtract from all data the combinations that cancel these entries."""
    data, number, combinations = chain.data, {key: k for k, key in enumerate(proofs)}, list(proofs.values())

    def cancelling(entries: Entries) -> Weights:
        return combine({number[key]: value for key, value in entries.items() if key in number}, combinations)

    rows = [add({k: ONE}, -ONE, cancelling(a)) for k, a in enumerate(data.A)]
    chain.recombine([row for row in rows if row], (cancelling(data.C), cancelling(data.C_bar)))


def _regroup(chain: Chain, labels: Array, i: Array, j: Array) -> None:
    """Make each part a cone, with the scalars last, as one diagonal block. (i, j) are the forced entries."""
    data, layout = chain.data, chain.layout
    scalar = np.bincount(labels)[labels] == 1
    origin = np.lexsort((labels, scalar))
    first = np.append(True, np.diff(labels[origin]) != 0)
    parts = np.diff(np.append(np.flatnonzero(first), layout.n))
    place = np.argsort(origin)
    part_of = (np.cumsum(first) - 1)[place]
    forced = np.unique(np.sort(np.column_stack([part_of[i], part_of[j]]), axis=1), axis=0)
    owner, places = part_of.tolist(), place.tolist()
    # With rounded data, the cancellation leaves noise between the parts.
    C, C_bar, *A = (
        renumbered({(r, c): v for (r, c), v in entries.items() if owner[r] == owner[c]}, places)
        for entries in (data.C, data.C_bar, *data.A)
    )
    split = replace(data, blocks=blocks_of(parts.tolist()), A=tuple(A), C=C, C_bar=C_bar)
    chain.push(split, Splitting(layout.cones, parts, origin, forced))
