# Isosingular deflation (Hauenstein and Wampler), with null vectors in place of minors.

"""
A zero `z` of a system. `step` is the last Newton step, `amplification` the response of the
zero to a change of the equations, and `deflations` the number of deflations that it took.
"""
struct Root
    z::Vector{BigFloat}
    step::BigFloat
    amplification::BigFloat
    deflations::Int
end

"""
Append J(z) λ = 0 to `F` for generic null vectors λ of the matrix that `E` eliminated, which
is J(z) or its leading columns. Each λ is random in the free columns and unknown in the others.
Returns the new system and its approximate zero.
"""
function deflate(F::Quadratic{Exact}, z::Vector{BigFloat}, E::Elimination, rng)
    coefficients = Coefficients((t.row, t.i, t.j) => t.coefficient for t in F.terms)
    equations, z = F.equations, copy(z)
    # Where two branches cross, one vector leaves a double root and two leave a simple one.
    for _ in 1:min(nullity(E), 2)
        values = Exact[rand(rng, [-1, 1]) * rand(rng, 512:1024) // 1024 for _ in 1:nullity(E)]
        # λ[k] is factor[k] * z[index[k]], where z[0] stands for 1.
        index, factor = zeros(Int, F.unknowns), zeros(Exact, F.unknowns)
        index[pivot_columns(E)] = length(z) .+ (1:E.rank)
        factor[pivot_columns(E)] .= 1
        factor[free_columns(E)] = values
        for t in F.terms, (k, other) in ((t.i, t.j), (t.j, t.i))
            k == 0 && continue
            add_term!(coefficients, equations + t.row, index[k], other, t.coefficient * factor[k])
        end
        append!(z, null_vector(E, values)[pivot_columns(E)])
        equations += F.equations
    end
    return assemble(equations, length(z), coefficients), z
end

"""
Newton's method on the rows and columns of `F` that `E` selected. Returns a root if it
converges fast, within `radius` of `z`, to where every equation holds to `tolerance`.
"""
function newton(F::Quadratic{BigFloat}, z, E::Elimination, radius, tolerance, deflations, settings)
    rows, columns = pivot_rows(E), pivot_columns(E)
    converged = ldexp(BigFloat(magnitude(z)), -3 * precision(BigFloat) ÷ 4)
    z, previous = copy(z), radius
    square = eliminate(jacobian(F, z)[rows, columns])
    for _ in 1:settings.newton_steps
        step = solve(square, evaluate(F, z)[rows])
        z[columns] -= step
        largest(step) <= max(previous, converged) || return nothing
        if largest(step) <= converged
            largest(evaluate(F, z)) <= tolerance * magnitude(z)^2 || return nothing
            probe = randn(MersenneTwister(settings.seed), length(rows))
            return Root(z, largest(step), largest(solve(square, probe)), deflations)
        end
        # Near a multiple root the steps shrink by a half at best.
        previous = largest(step) / 4
        # Once the step is the square root of the goal, a new Jacobian adds no digits to it.
        largest(step)^2 > converged && (square = eliminate(jacobian(F, z)[rows, columns]))
    end
    return nothing
end

"""
    isosingular(F, z, accuracy, tolerance, settings; on_branch, max_unknowns) -> Root or nothing

Refine `z`, which is within `accuracy` of a zero of `F`, deflating until Newton's method
converges quadratically and leaves residuals within `tolerance`. `nothing` means that there is
no such zero with the ranks seen at `z`, or that its system would exceed `max_unknowns`.

The zero may lie in a set of positive dimension. With `on_branch` it is instead a singular
point of a curve of regular solutions in the last unknown, ε. Its isosingular set is then the
point alone, so deflation goes on until the Jacobian has full column rank.
"""
function isosingular(
    F::Quadratic{Exact},
    z::Vector{BigFloat},
    accuracy,
    tolerance,
    settings::Settings;
    on_branch::Bool,
    max_unknowns = settings.max_deflated,
    interrupted = () -> false,
)
    rng, count, deflations = MersenneTwister(settings.seed), length(z), 0
    while length(z) <= max_unknowns && !interrupted()
        wide = rounded(BigFloat, F)
        J, threshold = jacobian(wide, z), negligible(accuracy) * cbrt(magnitude(z))
        E = eliminate(J, threshold)
        if on_branch && deflations == 0 && E.rank == F.equations
            # The curve is smooth here, so the point is one where it is vertical.
            E = eliminate(J[:, 1:(end - 1)], threshold)
            nullity(E) == 0 && return nothing
        elseif nullity(E) == 0 || !on_branch
            root = newton(wide, z, E, threshold, tolerance, deflations, settings)
            root === nothing ||
                return Root(root.z[1:count], root.step, root.amplification, deflations)
            nullity(E) == 0 && return nothing
        end
        E.rank == 0 && deflations > 0 && return nothing
        F, z = deflate(F, z, E, rng)
        deflations += 1
    end
    return nothing
end

"The digits to which a point of exact data is checked, when `digits` are asked for."
checked_digits(digits, settings::Settings) = max(
    digits + settings.guard_digits,
    settings.checked_digits,
)

"The residual that counts as zero in a check to this many digits."
residual_tolerance(P::Problem, checked, settings::Settings) = max(
    BigFloat(10)^-checked,
    settings.noise_factor * P.noise,
)

"The bits for a check to this many digits; Newton's method stops at three quarters of them."
checking_bits(checked, settings::Settings) = bits_for(4 * (checked + settings.guard_digits) / 3)
