# Problems with closed forms. Each function returns the problem and its solution at ε.

"The symmetric n × n matrix with these values at (i, j) and (j, i)."
function symmetric(n, entries::Pair...)
    M = zeros(Rational{BigInt}, n, n)
    for ((i, j), value) in entries
        M[i, j] = M[j, i] = value
    end
    return M
end

"Singular at 1/2, where no rank changes, and with transition points at -1/2 and 3/2."
function elliptope()
    A = [symmetric(3, (i, i) => 1) for i in 1:3]
    P = Problem(A, [1, 1, 1], [0 -1 1; -1 0 -1; 1 -1 0], [0 2 -2; 2 0 0; -2 0 0])
    function solution(epsilon)
        u = epsilon - 0.5
        return Solution(P, epsilon, [1 -u u; -u 1 1 - 2u^2; u 1 - 2u^2 1], [-4u^2, -1, -1])
    end
    return P, solution
end

"min ⟨C + ε C_bar, X⟩ over 0 ⪯ X ⪯ I of size 2: singular exactly where C + ε C_bar is."
function box(C, C_bar)
    A = [symmetric(4, (i, j) => 1, (i + 2, j + 2) => 1) for (i, j) in ((1, 1), (1, 2), (2, 2))]
    diagonal(M, N) = cat(M, N; dims = (1, 2))
    P = Problem(A, [1, 0, 1], diagonal(C, 0C), diagonal(C_bar, 0C_bar); blocks = [2, 2])
    function solution(epsilon)
        values, Q = eigen(Symmetric(Float64.(C + epsilon * C_bar)))
        X, Y = Q * Diagonal(values .< 0) * Q', Q * Diagonal(min.(values, 0)) * Q'
        return Solution(P, epsilon, diagonal(X, I - X), [Y[1, 1], Y[1, 2], Y[2, 2]])
    end
    return P, solution
end

"The least eigenvalue of [ε c; c -ε], whose two eigenvalues cross only if c = 0."
function crossing(c)
    C, C_bar = [0 c; c 0], [1 0; 0 -1]
    P = Problem([[1 0; 0 1]], [1], C, C_bar)
    function solution(epsilon)
        values, Q = eigen(Symmetric(Float64.(C + epsilon * C_bar)))
        return Solution(P, epsilon, Q[:, 1] * Q[:, 1]', values[1:1])
    end
    return P, solution
end

"Track from `start`, and sharpen the event that ends the track."
settle(P, start, stop; digits = 50) = sharpen(P, track(P, start, stop), stop; digits = digits)

"Whether the track ends in an event at `epsilon`, with an honest error of at most 1e-50."
is_event_at(result, epsilon) = result.outcome == :event &&
    abs(ParSDO.exact(result.limit.epsilon) - epsilon) <= ParSDO.exact(result.limit.error) <= 1.0e-50
