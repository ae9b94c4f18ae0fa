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
function deflate(F::Quadratic{BigFloat}, z::Vector{BigFloat}, E::Elimination, stream::Stream)
    terms, equations, z = copy(F.terms), F.equations, copy(z)
    # Where two branches cross, one vector leaves a double root and two leave a simple one.
    for _ in 1:min(nullity(E), 2)
        values = generic(stream, nullity(E))
        # λ[k] is factor[k] * z[index[k]], where z[0] stands for 1.
        index, factor = zeros(Int, F.unknowns), zeros(F.unknowns)
        index[pivot_columns(E)] = length(z) .+ (1:E.rank)
        factor[pivot_columns(E)] .= 1
        factor[free_columns(E)] = values
        for swapped in (false, true), t in F.terms
            k, other = swapped ? (t.j, t.i) : (t.i, t.j)
            (k == 0 || factor[k] == 0) && continue
            coefficient = factor[k] == 1 ? t.coefficient : t.coefficient * factor[k]
            push!(terms, Term(equations + t.row, minmax(index[k], other)..., coefficient))
        end
        append!(z, widened(null_vector(E, values)[pivot_columns(E)]))
        equations += F.equations
    end
    return Quadratic(equations, length(z), terms), z
end

"""
Newton's method on the rows and columns of `F` that `E` selected, with residuals in the working
precision and Jacobians in that of `E`. Returns a root if it converges fast, within `radius` of
`z`, to where every equation holds to `tolerance`.
"""
function newton(F, z, E::Elimination{T}, radius, tolerance, deflations, settings) where {T}
    rows, columns = pivot_rows(E), pivot_columns(E)
    converged = ldexp(BigFloat(magnitude(z)), -3 * precision(BigFloat) ÷ 4)
    # Once the step is this small, a new Jacobian adds no digits.
    settled = max(sqrt(converged), ldexp(BigFloat(magnitude(z)), -3 * bits(T) ÷ 4))
    z, previous, square = copy(z), radius, E
    while true
        values = evaluate(F, z)
        step = square === E ? solve(E, values)[columns] : solve(square, values[rows])
        z[columns] -= step
        largest(step) <= max(previous, converged) || return nothing
        if largest(step) <= converged
            largest(evaluate(F, z)) <= tolerance * magnitude(z)^2 || return nothing
            probe = widened(generic(Stream(settings.seed), F.equations))
            return Root(z, largest(step), largest(solve(E, probe)), deflations)
        end
        # Near a multiple root the steps shrink by a half at best.
        previous = largest(step) / 4
        if largest(step) > settled
            square = eliminate(jacobian(rounded(T, F), narrowed(T, z))[rows, columns])
        end
    end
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
    stream, count, deflations = Stream(settings.seed), length(z), 0
    wide = rounded(BigFloat, F)
    # Double-double ranks serve while they are finer than z, and its steps of 100 bits while they are few.
    is_coarse = accuracy >= Float64(eps(Double)) && precision(BigFloat) <= bits(Double) * count
    T = is_coarse ? Double : BigFloat
    while length(z) <= max_unknowns && !interrupted()
        J = jacobian(rounded(T, wide), narrowed(T, z))
        threshold = negligible(accuracy) * cbrt(magnitude(z))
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
        wide, z = deflate(wide, z, E, stream)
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
