# Whether a point that solves F(·, ε) in double precision belongs to a component.
#
# With badly scaled data, a whole curve through an isolated root can solve F to the last digit of a
# double. On a slice there are more equations than unknowns, and the surplus tells the two apart:
# on a component it vanishes, as far as the errors of ε and of the data allow.

"The real form of a complex matrix, and of a complex vector."
realified(M::Matrix) = [real(M) -imag(M); imag(M) real(M)]
realified(v::Vector) = [real(v); imag(v)]

"""
Whether Newton's method in double-double arithmetic takes (x, y) = `v` to a zero of F on a generic
slice of codimension `k` through it. ε lies within `error` of `epsilon`.
"""
function survives(P::Problem, v, epsilon::Exact, error, k::Int, stream::Stream, settings::Settings)
    F, N, Wide = rounded(Double, P.optimality), order(P), Complex{Double}
    V = narrowed(Wide, v)
    z = point(P, (X = whole(P, V), y = multipliers(P, V), epsilon = Wide(nearest(Double, epsilon))))
    normals, start = Wide.(generic_complex(stream, k, N)), z[1:N]
    noise = settings.noise_factor * max(P.noise, Float64(eps(Double))) + error^2
    doubt = fill(noise * term_size(P, ComplexF64.(z)), 2 * (N + k))
    previous = Inf
    for _ in 1:settings.slice_steps
        J = jacobian(F, z)
        sliced = realified([J[:, 1:N]; normals])
        residual = realified([evaluate(F, z); normals * (z[1:N] - start)])
        by_epsilon = realified([J[:, end]; zeros(Wide, k)])
        # Each column combines the equations to one that no small step changes.
        surplus = permutedims(kernel(eliminate(permutedims(sliced), noise)))
        combined(values) = abs.(Float64.(surplus * values))
        allowed = abs.(Float64.(surplus)) * doubt + error * combined(by_epsilon)
        excess = maximum(combined(residual) ./ allowed)
        excess <= 1 && return true
        # Even towards a multiple component, each step more than halves the residual.
        excess < previous / 2 || return false
        step = solve(eliminate(sliced, noise), residual)
        z[1:N] -= complex.(step[1:N], step[(N + 1):end])
        previous = excess
    end
    return false
end

"The size of the terms of F at the point `z`, or at its (x, y): each has at most one factor from x."
term_size(P::Problem, z) = magnitude(z[1:packed_length(P)]) * magnitude(z[(packed_length(P) + 1):end])
