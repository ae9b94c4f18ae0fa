# A certified enclosure of a transition point.
#
# A system deflated by null vectors has more equations than unknowns, and `certify` needs a
# square one. Where exactly one eigenvalue is zero in both X and S, writing X = U W Uᵀ and
# S = V Z Vᵀ with UᵀV = 0 deflates F to a square system: each of its zeros is a zero of F with
# rank X + rank S = n - 1, and each such zero of F near the point is one of its zeros.

"Unknowns of a symbolic system, with the approximate value of each."
struct Unknowns
    variables::Vector{HC.Variable}
    values::Vector{Float64}
end

function unknown!(unknowns::Unknowns, value)
    push!(unknowns.values, value)
    push!(unknowns.variables, HC.Variable(:z, length(unknowns.values)))
    return HC.Expression(last(unknowns.variables))
end

"The symbolic U and U W Uᵀ for matrices near `M` of its rank. U is the identity in some rows."
function low_rank!(unknowns::Unknowns, M::Matrix{BigFloat}, accuracy)
    n, pivots = size(M, 1), pivot_columns(eliminate(M, negligible(accuracy)))
    r = length(pivots)
    factor = r == 0 ? M[:, pivots] : M[:, pivots] / M[pivots, pivots]
    U = HC.Expression[
        i in pivots ? Int(i == pivots[k]) : unknown!(unknowns, factor[i, k])
        for i in 1:n, k in 1:r
    ]
    W = Dict((k, l) => unknown!(unknowns, M[pivots[k], pivots[l]]) for l in 1:r for k in 1:l)
    entry(i, j) = total(U[i, k] * W[minmax(k, l)] * U[j, l] for k in 1:r, l in 1:r)
    return U, HC.Expression[entry(i, j) for i in 1:n, j in 1:n]
end

total(expressions) = reduce(+, expressions; init = HC.Expression(0))

"Whether `certify` encloses the coefficient: it converts numerator and denominator to doubles."
is_enclosed(c::Exact) = max(abs(numerator(c)), denominator(c)) <= maxintfloat()

"""
An interval that is proved to contain the ε of a real zero of F with the ranks of `limit`, and
that contains `limit.epsilon`; or `nothing`. Its width is near that of double precision.
"""
function enclosure(P::Problem, limit::Limit, settings::Settings)
    deficit = sum(length, P.cones) - sum(limit.rank_X) - sum(limit.rank_S)
    P.noise == 0 && limit.bounded && deficit == 1 || return nothing
    n = solution_length(P)
    constraints = filter(t -> t.row <= P.m || t.row > n, P.optimality.terms)
    all(t -> is_enclosed(t.coefficient), [constraints; P.slack.terms]) || return nothing

    unknowns, at = Unknowns([], []), point(P, limit)
    z = HC.Expression[unknown!(unknowns, value) for value in at]
    rows = [1:P.m; (n + 1):order(P)]
    equations = evaluate(Quadratic(order(P), length(z), constraints), z)[rows]
    symbolic = zip(unpack(P, z), unpack(P, evaluate(P.slack, z)))
    for ((X, S), X_here, S_here) in zip(symbolic, primal(P, at), slack(P, at))
        U, UWU = low_rank!(unknowns, X_here, limit.accuracy)
        V, VZV = low_rank!(unknowns, S_here, limit.accuracy)
        for j in axes(X, 1), i in 1:j
            push!(equations, X[i, j] - UWU[i, j], S[i, j] - VZV[i, j])
        end
        for k in axes(U, 2), l in axes(V, 2)
            push!(equations, total(U[:, k] .* V[:, l]))
        end
    end
    length(equations) == length(unknowns.values) <= settings.max_certified || return nothing

    system = HC.InterpretedSystem(HC.System(equations; variables = unknowns.variables))
    start = complex(unknowns.values)
    J = zeros(ComplexF64, length(start), length(start))
    HC.evaluate_and_jacobian!(similar(start), J, system, start)
    # Where the eigenvalue only touches zero, the zero is multiple and has no certificate.
    cond(J) * negligible(eps()) < 1 || return nothing
    result = HC.certify(system, [start]; show_progress = false, threading = false)
    certificate = only(HC.certificates(result))
    HC.is_certified(certificate) && HC.is_real(certificate) || return nothing
    return bracket(real(HC.certified_solution_interval(certificate)[length(z), 1]), limit.epsilon)
end

"An interval of doubles around `centre` that holds all of the ball; `nothing` if the two are apart."
function bracket(ball, centre::BigFloat)
    lo, hi = Float64(centre, RoundDown), Float64(centre, RoundUp)
    # A comparison with a ball is true only if it holds for each of its points.
    (ball < lo || hi < ball) && return nothing
    for radius in ldexp.(eps(max(abs(lo), 1.0)), 0:precision(Float64))
        lo - radius < ball < hi + radius && return lo - radius, hi + radius
    end
    return nothing
end
