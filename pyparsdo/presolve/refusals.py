"""The reasons for which presolve refuses a problem. Each is raised only on a checked certificate."""

from flint import fmpq

from ..errors import InputError

_OTHER_SIDE = "The problem in y, which is its dual and the form of an LMI model, is then"
_CHECK_CONSTRAINTS = "Check the signs and the right-hand sides of the constraints"
_CHECK_OBJECTIVE = "Check the sign of the objective, and look for a missing constraint"


class Infeasible(InputError):
    """One side of the standard form has no feasible point `where`."""

    where = "for every ε"
    remedy = ""

    def of_model(self, dual: bool) -> InputError:
        """The same refusal for someone who wrote a model, which was cast as the dual or as the primal."""
        if isinstance(self, DualInfeasible) == dual:
            fault, remedy = f"infeasible {self.where}", _CHECK_CONSTRAINTS
        else:
            fault, remedy = f"unbounded {self.where}, unless it is infeasible", _CHECK_OBJECTIVE
        return InputError(f"The model is {fault}. {self.remedy or remedy}.")


class PrimalInfeasible(Infeasible):
    """No X satisfies the constraints."""


class DualInfeasible(Infeasible):
    """No y makes S semidefinite."""


def infeasible(primal: bool, where: str = "for every ε", cause: str = "", remedy: str = "") -> InputError:
    """The refusal of a problem whose primal, or else whose dual, has no feasible point."""
    refusal: Infeasible
    if primal:
        refusal = PrimalInfeasible(
            f"the standard form is infeasible {where}: {cause or 'no X ⪰ 0 satisfies <A_i, X> = b_i'}. "
            f"{_OTHER_SIDE} unbounded, or infeasible too. {remedy or _CHECK_CONSTRAINTS}."
        )
    else:
        refusal = DualInfeasible(
            f"the standard form is unbounded {where}, unless it is infeasible: no y makes "
            f"C + ε C_bar - Σ y_i A_i semidefinite. {_OTHER_SIDE} infeasible. {remedy or _CHECK_OBJECTIVE}."
        )
    refusal.where, refusal.remedy = where, remedy
    return refusal


def single_point(primal: bool, epsilon: fmpq, remedy: str = "", error: fmpq | None = None) -> InputError:
    """The refusal of a problem whose primal, or else whose dual, is feasible for at most one ε."""
    within = f" (to within {float(error):.1e})" if error else ""
    return InputError(
        f"the value can be finite only at the single point ε = {float(epsilon):.12g}{within}, so there is "
        f"no interval to partition: elsewhere the standard form is "
        f"{'infeasible' if primal else 'unbounded, or infeasible'}. "
        f"{remedy or 'Check the direction in which ε moves the data, or solve the problem at that ε alone'}."
    )
