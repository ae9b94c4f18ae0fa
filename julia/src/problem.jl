"The nonzero entries (i, j), i ≤ j, of a symmetric matrix."
const Entries = Dict{Tuple{Int, Int}, Exact}

"""
    Problem(A, b, C, C_bar; b_bar, blocks, noise)

The program min ⟨C + ε C_bar, X⟩ subject to ⟨A[i], X⟩ = b[i] + ε b_bar[i] and X ⪰ 0.

The matrices are symmetric and block diagonal, with `blocks` as in SDPA (one block by default;
a negative size is a diagonal block). The `A[i]` must be linearly independent, and at most one
of `C_bar` and `b_bar` nonzero. Integers and rationals are exact. `noise` is the relative
error of the data, by default 2⁻⁵³ if any of them is a float.

Internally a point is z = (x, y, ε), where x lists the upper triangle of each cone row by row,
and `optimality` is F(z): the constraints, then XS + SX with S = C + ε C_bar - Σ yᵢ A[i].
"""
struct Problem
    cones::Vector{UnitRange{Int}}
    coordinates::Dict{Tuple{Int, Int}, Int}
    m::Int
    moves_b::Bool
    noise::Float64
    slack::Quadratic{Exact}
    optimality::Quadratic{Exact}
    tracker::Base.RefValue{Any}
end

function Problem(
    A::AbstractVector{<:AbstractMatrix},
    b::AbstractVector,
    C::AbstractMatrix,
    C_bar::AbstractMatrix;
    b_bar::AbstractVector = zeros(Int, length(b)),
    blocks = [size(C, 1)],
    noise = nothing,
)
    matrices = AbstractMatrix[A..., C, C_bar]
    n = sum(abs, blocks)
    all(M -> size(M) == (n, n) && M == transpose(M), matrices) ||
        throw(ArgumentError("every matrix must be symmetric and $n × $n"))
    floats = any(M -> any(x -> x isa AbstractFloat, M), Any[matrices..., b, b_bar])
    sizes = Int[k for block in blocks for k in (block > 0 ? [block] : ones(Int, -block))]
    entries(M) = Entries((i, j) => exact(M[i, j]) for j in 1:n for i in 1:j if M[i, j] != 0)
    return from_entries(
        sizes,
        Entries[entries(M) for M in A],
        Exact[exact(x) for x in b],
        Exact[exact(x) for x in b_bar],
        entries(C),
        entries(C_bar),
        noise === nothing ? floats * eps() / 2 : noise,
    )
end

function from_entries(sizes, A, b, b_bar, C, C_bar, noise)
    m = length(A)
    length(b) == length(b_bar) == m ||
        throw(ArgumentError("b and b_bar need one entry for each constraint"))
    moves_b = any(!iszero, b_bar)
    moves_b && !isempty(C_bar) && throw(ArgumentError("C_bar or b_bar must be zero"))
    cones = [(stop - n + 1):stop for (n, stop) in zip(sizes, cumsum(sizes))]
    pairs = [(i, j) for cone in cones for i in cone for j in i:last(cone)]
    coordinates = Dict{Tuple{Int, Int}, Int}()
    for (k, (i, j)) in enumerate(pairs)
        coordinates[(i, j)] = coordinates[(j, i)] = k
    end
    all(M -> issubset(keys(M), keys(coordinates)), Entries[A..., C, C_bar]) ||
        throw(ArgumentError("a matrix has an entry outside the blocks"))

    t = length(pairs)
    epsilon = t + m + 1
    S, F = Coefficients(), Coefficients()
    for (unknown, M) in ((0, C), (epsilon, C_bar)), (entry, value) in M
        add_term!(S, coordinates[entry], 0, unknown, value)
    end
    for row in 1:m
        add_term!(F, row, 0, 0, -b[row])
        add_term!(F, row, 0, epsilon, -b_bar[row])
        for ((i, j), value) in A[row]
            add_term!(S, coordinates[(i, j)], 0, t + row, -value)
            add_term!(F, row, 0, coordinates[(i, j)], i == j ? value : 2value)
        end
    end
    slack = assemble(t, epsilon, S)
    for term in slack.terms
        i, j = pairs[term.row]
        cone = cones[findfirst(c -> i in c, cones)]
        # S[k, l] meets X[r, k] in (XS)[r, l], and (XS + SX) / 2 halves the off-diagonal.
        for (k, l) in unique([(i, j), (j, i)]), r in cone
            value = r == l ? term.coefficient : term.coefficient // 2
            add_term!(F, m + coordinates[(r, l)], coordinates[(r, k)], term.j, value)
        end
    end
    optimality = assemble(m + t, epsilon, F)
    return Problem(cones, coordinates, m, moves_b, noise, slack, optimality, Ref{Any}(nothing))
end

Base.show(io::IO, P::Problem) = print(io, "Problem(cones $(length.(P.cones)), m = $(P.m))")

"The number of equations of F, which is also the length of (x, y)."
order(P::Problem) = P.optimality.equations

"The length of x."
packed_length(P::Problem) = P.slack.equations

"One symmetric matrix for each cone, from the leading entries of `x`."
unpack(P::Problem, x::Vector{T}) where {T} = Matrix{T}[
    T[x[P.coordinates[(i, j)]] for i in cone, j in cone]
    for cone in P.cones
]

"The cones of X at the point `z`."
primal(P::Problem, z) = unpack(P, z)

"The cones of S at the point `z`."
slack(P::Problem, z::Vector{T}) where {T} = unpack(P, evaluate(rounded(real(T), P.slack), z))

"""
Whether a zero `z` of F is optimal and strictly complementary. Since XS + SX = 0 makes
(X + S)² = (X - S)², a definite X + S is |X - S|, and so X and S are semidefinite.
"""
is_optimal(P::Problem, z) = all(is_definite, primal(P, z) .+ slack(P, z))

"The rank of each of the `matrices`, whose entries are known to `accuracy`."
ranks(matrices, accuracy) = Int[eliminate(M, negligible(accuracy)).rank for M in matrices]

"""
    Solution(problem, epsilon, X, y)

An optimal solution at `epsilon` in double precision. `X` is the whole block-diagonal matrix.
"""
struct Solution
    epsilon::Float64
    X::Matrix{Float64}
    y::Vector{Float64}

    function Solution(P::Problem, epsilon, X, y)
        n = last(last(P.cones))
        size(X) == (n, n) && length(y) == P.m ||
            throw(ArgumentError("X must be $n × $n, and y of length $(P.m)"))
        return new(epsilon, X, y)
    end
end

function Solution(P::Problem, z::Vector)
    v = Float64.(z)
    return Solution(P, v[end], whole(P, v), multipliers(P, v))
end

"The whole matrix X at the point `z`."
function whole(P::Problem, z::Vector{T}) where {T}
    n = last(last(P.cones))
    X = zeros(T, n, n)
    for ((i, j), k) in P.coordinates
        X[i, j] = z[k]
    end
    return X
end

"The vector y at the point `z`."
multipliers(P::Problem, z) = z[packed_length(P) .+ (1:P.m)]

"The point z of anything that has `X`, `y` and `epsilon`."
function point(P::Problem, V)
    x = [V.X[i, j] for cone in P.cones for i in cone for j in i:last(cone)]
    return [x; V.y; V.epsilon]
end
