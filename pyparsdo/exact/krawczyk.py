"""Proofs in ball arithmetic: that a square system has one zero in a box, and that a matrix is definite."""

from typing import Protocol

import numpy as np
from flint import arb, arb_mat

from ..errors import Indefinite, Unclear
from ..numerics.arithmetic import Array, bits_of, precision, whitening
from ..numerics.effort import spend

_GUARD = 11


class Square(Protocol):
    """As many polynomials as unknowns. On an array of balls each method encloses all its values there."""

    def residual(self, z: Array) -> Array: ...
    def jacobian(self, z: Array) -> Array: ...


def _balls(a: Array) -> arb_mat:
    """The matrix or the column, with its radii."""
    spend()
    return arb_mat(len(a), a.size // len(a), a.ravel().tolist())


def enclose(system: Square, centre: Array, radii: Array, inverse: Array) -> Array:
    """Balls that hold the only zero within `radii` of the exact `centre`; the Jacobian is regular there.

    This is Krawczyk's test: for the box B and any matrix R, such as the rough `inverse` of the Jacobian,
    -R F(centre) + (I - R J(B)) (B - centre) lies in the interior of B - centre. Raises Unclear if not.
    """
    offsets = np.array([arb(0, radius) for radius in radii], dtype=object)
    residual, jacobian = _balls(system.residual(centre)), _balls(system.jacobian(centre + offsets))
    R = _balls(inverse)
    # A product that is much longer than R would tell no more. The factor -1 rounds outwards.
    with precision(bits_of(inverse) + _GUARD):
        defect = R * (jacobian * -1)
        for k in range(len(centre)):
            defect[k, k] += 1
    image = (defect * _balls(offsets) - R * residual).entries()
    if not all(ball.contains_interior(part) for ball, part in zip(offsets, image, strict=True)):
        raise Unclear("Krawczyk's test finds no isolated solution in the box")
    zero: Array = centre + np.array(image, dtype=object)
    return zero


def prove_definite(matrix: Array) -> None:
    """Raises Indefinite unless every symmetric matrix within these balls is proved positive definite.

    A congruence takes it near the identity, and then its diagonal must dominate.
    """
    if not len(matrix):
        return
    balls = _balls(matrix)
    R = _balls(whitening(np.array(balls.mid().tolist(), dtype=object)))
    for i, row in enumerate((R.transpose() * balls * R).tolist()):
        if not row[i] > sum((abs(x) for j, x in enumerate(row) if j != i), arb(0)):
            raise Indefinite("an eigenvalue is not proved to be positive")
