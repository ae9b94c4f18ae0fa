# The local dimension of the complex solution set of F(·, ε).

"""
F(·, ε) near a zero, with the linear equations eliminated: the unknown u stands for the point
`origin + basis * u`, and the equations that remain are the `rows` of `F`. ε is known to `error`.
"""
struct Reduced
    problem::Problem
    epsilon::Exact
    error::Float64
    F::Quadratic{Float64}
    rows::UnitRange{Int}
    origin::Vector{Float64}
    basis::Matrix{Float64}
    tolerance::Float64
end

function Reduced(P::Problem, epsilon::Exact, v::Vector{Float64}, error, settings::Settings)
    F = rounded(Float64, fix_last(frozen(P, epsilon).optimality, epsilon))
    basis = P.m == 0 ? Matrix(1.0I, length(v), length(v)) : nullspace(jacobian(F, v)[1:P.m, :])
    linear = jacobian(F, v)[1:P.m, :]
    origin = P.m == 0 ? v : v - pinv(linear) * evaluate(F, v)[1:P.m]
    tolerance = max(settings.on_variety, error, settings.noise_factor * P.noise) * term_size(P, v)
    return Reduced(P, epsilon, error, F, (P.m + 1):solution_length(P), origin, basis, tolerance)
end

lift(R::Reduced, u) = R.origin + R.basis * u
evaluate(R::Reduced, u) = evaluate(R.F, lift(R, u))[R.rows]
jacobian(R::Reduced, u) = jacobian(R.F, lift(R, u))[R.rows, :] * R.basis

"A zero of `R` in the affine space `u + span(within)`, by Gauss-Newton steps; or `nothing`."
function solve_slice(R::Reduced, u::Vector{ComplexF64}, within, settings::Settings)
    best, least = u, Inf
    for _ in 1:settings.slice_steps
        residual = evaluate(R, u)
        size_now = largest(residual)
        isfinite(size_now) || break
        # Going on while the residual falls gives the point all the digits that it can have.
        least <= R.tolerance && size_now >= least / 2 && break
        size_now < least && ((best, least) = (u, size_now))
        size(within, 2) == 0 && break
        u -= within * (pinv(jacobian(R, u) * within; rtol = settings.on_variety) * residual)
    end
    return least <= R.tolerance ? best : nothing
end

"""
The zero `u` of `R`, followed out through at least `doublings` of its slice, until x or y has moved
by a fair share of its own size. `nothing` if it is lost on the way, or if in higher precision it
does not then lie on a set of dimension `k`.
"""
function confirmed(R::Reduced, u, within, doublings::Int, k::Int, stream::Stream, settings::Settings)
    t, share = packed_length(R.problem), ldexp(settings.slice_radius, settings.slice_range)
    units = [magnitude(R.origin[1:t]), magnitude(R.origin[(t + 1):end])]
    for count in 1:(doublings + exponent(maximum(units)))
        moved = R.basis * u
        is_far = any([norm(moved[1:t]), norm(moved[(t + 1):end])] .>= share * units)
        count > doublings && is_far && break
        u = solve_slice(R, 2u, within, settings)
        u === nothing && return nothing
    end
    return survives(R.problem, lift(R, u), R.epsilon, R.error, k, stream, settings) ? u : nothing
end

"""
A generic point of a component through the origin of `R` of dimension at least `k`; or
`nothing`. Such a component meets every generic slice of codimension `k` that passes near the
origin, at a distance in proportion to the slice's. A multiple point also nearly solves the
nearest slices, and another component solves the furthest, so a solution must persist in both
directions.
"""
function sliced_point(R::Reduced, tangents::Matrix{Float64}, k::Int, stream, settings::Settings)
    c, radius = size(tangents, 2), settings.slice_radius
    for _ in 1:settings.slice_starts
        normals = tangents * generic_complex(stream, c, k)
        within = nullspace(Matrix(normals'))
        start = radius * normalize(tangents * generic_complex(stream, c))
        first_point = solve_slice(R, start, within, settings)
        first_point === nothing && continue
        inner = first_point
        for _ in 1:(3settings.slice_range)
            inner === nothing || (inner = solve_slice(R, inner / 2, within, settings))
        end
        inner === nothing && continue
        norm(inner) <= settings.slice_slope * norm(first_point) / 8^settings.slice_range || continue
        outer = confirmed(R, first_point, within, settings.slice_range, k, stream, settings)
        outer === nothing || return outer
    end
    return nothing
end

"The equations of `R` in the symbolic unknowns `w` = u + `shift`, without rounding residue."
function symbolic(R::Reduced, w, shift)
    n = length(w)
    constant, linear = evaluate(R, -shift), jacobian(R, -shift)
    curvature = [jacobian(R, Float64.(1:n .== k) - shift) - linear for k in 1:n]
    kept(c) = abs(c) > R.tolerance ? HC.Expression(c) : HC.Expression(0)
    equations = map(eachindex(constant)) do row
        squares = total(
            kept(curvature[k][row, l] / (k == l ? 2 : 1)) * w[k] * w[l]
            for k in 1:n
            for l in 1:k
        )
        return kept(constant[row]) + total(kept.(linear[row, :]) .* w) + squares
    end
    return filter(!iszero, equations)
end

"""
The largest dimension of a component through the origin of `R` that has a witness set, and one
of its witness points; (0, `nothing`) if there is none of positive dimension.
"""
function witnessed(R::Reduced, stream, settings::Settings)
    n = size(R.basis, 2)
    # Without a shift, homogeneous equations would be taken for a projective variety.
    w, shift = [HC.Variable(:z, k) for k in 1:n], generic(stream, n)
    equations = symbolic(R, w, shift)
    isempty(equations) && return 0, nothing
    system = HC.System(equations; variables = w)
    quiet = (show_progress = false, threading = false)
    # `nid` seeds the global generator, and compiles each equation unless the global default
    # forbids it, which takes far longer than the decomposition. Both belong to the user.
    generator, compile = copy(Random.default_rng()), COMPILE_DEFAULT[]
    try
        HC.set_default_compile(:none)
        limits = (seed = settings.seed, max_iters = settings.monodromy_loops, warning = false)
        decomposition = HC.nid(system; limits..., quiet...)
        decomposition === nothing && return 0, nothing
        sets = HC.witness_sets(decomposition)
        for dimension in sort!(filter(>(0), collect(keys(sets))); rev = true), W in sets[dimension]
            HC.membership(complex(shift), W; quiet...) || continue
            # `nid` also accepts what misses being a component by 1e-10, which no slice meets.
            within = nullspace(generic_complex(stream, dimension, n))
            u = solve_slice(R, first(HC.solutions(W)) - shift, within, settings)
            u === nothing || (u = confirmed(R, u, within, 0, dimension, stream, settings))
            u === nothing || return dimension, u
        end
        return 0, nothing
    finally
        copy!(Random.default_rng(), generator)
        HC.set_default_compile(compile)
    end
end

"""
Whether no curve leaves along the one null vector of the Jacobian, since the term of second order
is not in its range. The singular vectors err by `accuracy` over the gap to the other singular values.
"""
function is_double_root(R::Reduced, singular, accuracy)
    tangent = [R.basis * singular.V[:, end]]
    obstruction = dot(singular.U[:, end], bilinear(R.F, tangent, tangent)[R.rows])
    nought = negligible(max(accuracy, eps() * singular.S[1], singular.S[end]))
    return abs(obstruction) * minimum([1.0; singular.S[1:(end - 1)]]) > nought
end

"""
    component(problem, limit; settings) -> Component

The local dimension of the complex solution set of F(·, ε) at a sharpened `limit`, and a
generic point of a component of that dimension through it.

The nullity of the Jacobian bounds the dimension from above, and a double root is isolated. Small
systems are decomposed into witness sets. Those leave out multiple components, so the dimensions
that remain possible go to a local slicing test, as all do in a large system. That test proves
nothing when it finds no point; it draws `settings.slice_starts` generic slices and starts. A point
of either method counts only if it survives refinement in double-double arithmetic.
"""
function component(P::Problem, limit::Limit; settings = Settings())
    v = Float64.(packed(P, limit)[1:(end - 1)])
    error = Float64(limit.error)
    return component(P, exact(limit.epsilon), error, v, Float64(limit.accuracy), settings)
end

function component(
    P::Problem,
    epsilon::Exact,
    error,
    v::Vector{Float64},
    accuracy,
    settings::Settings,
)
    R, stream = Reduced(P, epsilon, v, error, settings), Stream(settings.seed)
    n = size(R.basis, 2)
    singular = svd(jacobian(R, zeros(n)))
    tangents = singular.V[:, singular.S .<= negligible(max(accuracy, eps())) * magnitude(v)]
    if isempty(tangents) || (size(tangents, 2) == 1 && is_double_root(R, singular, accuracy))
        return Component(0, nothing, nothing, :jacobian)
    end
    small = n <= settings.max_witness
    dimension, u = small ? witnessed(R, stream, settings) : (0, nothing)
    method = small ? :witness : :slicing
    while dimension < size(tangents, 2)
        found = sliced_point(R, tangents, dimension + 1, stream, settings)
        found === nothing && break
        dimension, u, method = dimension + 1, found, :slicing
    end
    u === nothing && return Component(0, nothing, nothing, method)
    found = lift(R, u)
    return Component(dimension, whole(P, found), multipliers(P, found), method)
end
