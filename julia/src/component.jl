# The local dimension of the complex solution set of F(·, ε).

"""
F(·, ε) near a zero, with the linear equations eliminated: the unknown u stands for the point
`origin + basis * u`, and the equations that remain are the `rows` of `F`.
"""
struct Reduced
    F::Quadratic{Float64}
    rows::UnitRange{Int}
    origin::Vector{Float64}
    basis::Matrix{Float64}
    tolerance::Float64
end

function Reduced(P::Problem, epsilon::Exact, v::Vector{Float64}, error, settings::Settings)
    F = rounded(Float64, fix_last(P.optimality, epsilon))
    basis = P.m == 0 ? Matrix(1.0I, length(v), length(v)) : nullspace(jacobian(F, v)[1:P.m, :])
    linear = jacobian(F, v)[1:P.m, :]
    origin = P.m == 0 ? v : v - pinv(linear) * evaluate(F, v)[1:P.m]
    tolerance = max(settings.on_variety, error) * magnitude(v)^2
    return Reduced(F, (P.m + 1):order(P), origin, basis, tolerance)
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
A generic point of a component through the origin of `R` of dimension at least `k`; or
`nothing`. Such a component meets every generic slice of codimension `k` that passes near the
origin, at a distance in proportion to the slice's. A multiple point also nearly solves the
nearest slices, and another component solves the furthest, so a solution must persist in both
directions.
"""
function sliced_point(R::Reduced, tangents::Matrix{Float64}, k::Int, rng, settings::Settings)
    c, radius = size(tangents, 2), settings.slice_radius
    for _ in 1:settings.slice_starts
        normals = tangents * randn(rng, ComplexF64, c, k)
        within = nullspace(Matrix(normals'))
        start = radius * normalize(tangents * randn(rng, ComplexF64, c))
        first_point = solve_slice(R, start, within, settings)
        first_point === nothing && continue
        function follow(factor, count)
            u = first_point
            for _ in 1:count
                u === nothing || (u = solve_slice(R, factor * u, within, settings))
            end
            return u
        end
        inner = follow(0.5, 3settings.slice_range)
        inner === nothing && continue
        norm(inner) <= settings.slice_slope * norm(first_point) / 8^settings.slice_range || continue
        outer = follow(2.0, settings.slice_range)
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
function witnessed(R::Reduced, rng, settings::Settings)
    n = size(R.basis, 2)
    # Without a shift, homogeneous equations would be taken for a projective variety.
    w, shift = [HC.Variable(:z, k) for k in 1:n], randn(rng, n)
    equations = symbolic(R, w, shift)
    isempty(equations) && return 0, nothing
    system = HC.System(equations; variables = w)
    quiet = (show_progress = false, threading = false)
    # `nid` seeds the global generator, and compiles each equation unless the global default
    # forbids it, which takes far longer than the decomposition. Both belong to the user.
    generator, compile = copy(Random.default_rng()), HC.COMPILE_DEFAULT[]
    try
        HC.set_default_compile(:none)
        limits = (seed = settings.seed, max_iters = settings.monodromy_loops, warning = false)
        decomposition = HC.nid(system; limits..., quiet...)
        decomposition === nothing && return 0, nothing
        sets = HC.witness_sets(decomposition)
        for dimension in sort!(filter(>(0), collect(keys(sets))); rev = true), W in sets[dimension]
            HC.membership(complex(shift), W; quiet...) || continue
            # `nid` also accepts what misses being a component by 1e-10, which no slice meets.
            within = nullspace(randn(rng, ComplexF64, dimension, n))
            u = solve_slice(R, first(HC.solutions(W)) - shift, within, settings)
            u === nothing || return dimension, u
        end
        return 0, nothing
    finally
        copy!(Random.default_rng(), generator)
        HC.COMPILE_DEFAULT[] = compile
    end
end

"""
    component(problem, limit; settings) -> Component

The local dimension of the complex solution set of F(·, ε) at a sharpened `limit`, and a
generic point of a component of that dimension through it.

The nullity of the Jacobian bounds the dimension from above. Small systems are decomposed into
witness sets. Those leave out multiple components, so the dimensions that remain possible go to
a local slicing test, as all do in a large system. That test proves nothing when it finds no
point; it draws `settings.slice_starts` random slices and starts.
"""
function component(P::Problem, limit::Limit; settings = Settings())
    v = Float64.(point(P, limit)[1:(end - 1)])
    error = max(Float64(limit.error), settings.noise_factor * P.noise)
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
    R, rng = Reduced(P, epsilon, v, error, settings), MersenneTwister(settings.seed)
    n = size(R.basis, 2)
    singular = svd(jacobian(R, zeros(n)))
    tangents = singular.V[:, singular.S .<= negligible(max(accuracy, eps())) * magnitude(v)]
    isempty(tangents) && return Component(0, nothing, nothing, :jacobian)
    small = n <= settings.max_witness
    dimension, u = small ? witnessed(R, rng, settings) : (0, nothing)
    method = small ? :witness : :slicing
    while dimension < size(tangents, 2)
        found = sliced_point(R, tangents, dimension + 1, rng, settings)
        found === nothing && break
        dimension, u, method = dimension + 1, found, :slicing
    end
    u === nothing && return Component(0, nothing, nothing, method)
    generic = lift(R, u)
    return Component(dimension, whole(P, generic), multipliers(P, generic), method)
end
