"""
F as a system of HomotopyContinuation's, with the parameter ε. It is evaluated from its terms:
compiling it, or building it from symbolic expressions, would cost more than the whole path does.
"""
struct Optimality <: HC.AbstractSystem
    F::Quadratic{Float64}
end

Base.size(system::Optimality) = (system.F.equations, system.F.equations)
HC.variables(system::Optimality) = [HC.Variable(:z, k) for k in 1:system.F.equations]
HC.parameters(::Optimality) = [HC.Variable(:epsilon)]

joined(x, p) = push!(collect(x), p[1])

HC.evaluate!(u, system::Optimality, x, p) = u .= evaluate(system.F, joined(x, p))

function HC.evaluate_and_jacobian!(u, U, system::Optimality, x, p)
    J = jacobian(system.F, joined(x, p))
    for j in eachindex(x), i in eachindex(u)
        U[i, j] = J[i, j]
    end
    return HC.evaluate!(u, system, x, p)
end

"The coefficient of tᵏ in a vector of series, or of constants."
taylor_term(v::AbstractVector, k) = k == 0 ? collect(ComplexF64, v) : zeros(ComplexF64, length(v))

function taylor_term(v::HC.TaylorVector{N}, k) where {N}
    return k < N ? collect(HC.vectors(v)[k + 1]) : zeros(ComplexF64, length(v))
end

function HC.taylor!(u, ::Val{K}, system::Optimality, x, p) where {K}
    series = Vector{ComplexF64}[joined(taylor_term(x, k), taylor_term(p, k)) for k in 0:K]
    u .= bilinear(system.F, series, reverse(series))
    for t in system.F.terms
        t.i == 0 && t.j > 0 && (u[t.row] += t.coefficient * series[end][t.j])
    end
    return u
end

"HomotopyContinuation's tracker for the homotopy F(V, t), built once for each problem."
function tracker(P::Problem, settings::Settings)
    if P.tracker[] === nothing
        system = Optimality(rounded(Float64, P.optimality))
        P.tracker[] = HC.Tracker(HC.ParameterHomotopy(system, [1.0], [0.0]))
    end
    P.tracker[].options.max_steps = settings.tracker_steps
    return P.tracker[]
end
