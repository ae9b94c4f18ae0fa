"The nonzero entries (i, j), i ≤ j, of a symmetric matrix."
const Entries = Dict{Tuple{Int, Int}, Exact}

"The coefficients of one power of ε in the data."
struct Power
    A::Vector{Entries}
    b::Vector{Exact}
    C::Entries
end

Power(m::Int) = Power(Entries[Entries() for _ in 1:m], zeros(Exact, m), Entries())

"""
    Problem(A, b, C, C_bar; A_bar, b_bar, higher, blocks, noise)

The program min ⟨C(ε), X⟩ subject to ⟨A[i](ε), X⟩ = b[i](ε) and X ⪰ 0, whose data are polynomials.
`A`, `b` and `C` are their constant terms, and `A_bar`, `b_bar` and `C_bar` the coefficients of ε.
`higher` lists those of ε², ε³ and so on, each as a named tuple with any of `A`, `b` and `C`. What
is missing is zero.

The matrices are symmetric and block diagonal, with `blocks` as in SDPA (one block by default;
a negative size is a diagonal block). The `A[i](ε)` must be linearly independent, except at
singular points. Integers and rationals are exact. `noise` is the relative error of the data, by
default 2⁻⁵³ if any of them is a float.

Internally a point is z = (x, y, w, ε), where x lists the upper triangle of each cone row by row,
and `optimality` is F(z): the constraints, then XS + SX with S = C(ε) - Σ yᵢ A[i](ε), and then the
definition of each entry of w. These keep F quadratic and S linear, and leave det J as it is. They
are ε², ε³ and so on, and the parts of S in which ε multiplies y; affine data with a fixed A have none.
"""
struct Problem
    cones::Vector{UnitRange{Int}}
    coordinates::Dict{Tuple{Int, Int}, Int}
    m::Int
    powers::Vector{Power}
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
    A_bar::AbstractVector = [zero(C) for _ in A],
    b_bar::AbstractVector = zeros(Int, length(b)),
    higher = (),
    blocks = [size(C, 1)],
    noise = nothing,
)
    n, m, floats = sum(abs, blocks), length(A), false
    number(x) = (floats |= x isa AbstractFloat; exact(x))
    function entries(M)
        size(M) == (n, n) && M == transpose(M) ||
            throw(ArgumentError("every matrix must be symmetric and $n × $n"))
        found = Entries((i, j) => number(M[i, j]) for j in 1:n for i in 1:j)
        return filter!(entry -> !iszero(entry.second), found)
    end
    function power(given)
        issubset(keys(given), (:A, :b, :C)) ||
            throw(ArgumentError("a term of `higher` may have only A, b and C"))
        nought = zeros(Int, n, n)
        matrices, side = get(given, :A, fill(nought, m)), get(given, :b, zeros(Int, m))
        length(matrices) == length(side) == m ||
            throw(ArgumentError("each A and each b needs one entry for each constraint"))
        C_here = entries(get(given, :C, nought))
        return Power(Entries[entries(M) for M in matrices], Exact[number(x) for x in side], C_here)
    end
    terms = Any[(A = A, b = b, C = C), (A = A_bar, b = b_bar, C = C_bar), higher...]
    powers = Power[power(given) for given in terms]
    sizes = Int[k for block in blocks for k in (block > 0 ? [block] : ones(Int, -block))]
    return from_powers(sizes, powers, noise === nothing ? floats * eps() / 2 : noise)
end

"The problem whose coefficients of εᵖ are `powers[p + 1]`."
function from_powers(sizes, powers::Vector{Power}, noise)
    cones = [(stop - n + 1):stop for (n, stop) in zip(sizes, cumsum(sizes))]
    pairs = [(i, j) for cone in cones for i in cone for j in i:last(cone)]
    coordinates = Dict{Tuple{Int, Int}, Int}()
    for (k, (i, j)) in enumerate(pairs)
        coordinates[(i, j)] = coordinates[(j, i)] = k
    end
    all(issubset(keys(M), keys(coordinates)) for p in powers for M in [p.A; [p.C]]) ||
        throw(ArgumentError("a matrix has an entry outside the blocks"))

    t, m, squares = length(pairs), length(powers[1].b), max(length(powers) - 2, 0)
    moving = sort!(unique(Int[coordinates[e] for p in powers[2:end] for M in p.A for e in keys(M)]))
    # Each entry of w has the index of the equation that defines it.
    product = Dict{Int, Int}(k => t + m + squares + index for (index, k) in enumerate(moving))
    epsilon = t + m + squares + length(moving) + 1
    monomials = [0; epsilon; t + m .+ (1:squares)]
    S, F = Coefficients(), Coefficients()
    for p in 3:length(powers)
        add_term!(F, monomials[p], 0, monomials[p], 1)
        add_term!(F, monomials[p], monomials[p - 1], epsilon, -1)
    end
    for (k, w) in product
        add_term!(F, w, 0, w, 1)
        add_term!(S, k, 0, w, -1)
    end
    for (monomial, power) in zip(monomials, powers)
        for (entry, value) in power.C
            add_term!(S, coordinates[entry], 0, monomial, value)
        end
        for row in 1:m
            add_term!(F, row, 0, monomial, -power.b[row])
            for ((i, j), value) in power.A[row]
                k = coordinates[(i, j)]
                add_term!(F, row, monomial, k, i == j ? value : 2value)
                system, equation = monomial == 0 ? (S, k) : (F, product[k])
                add_term!(system, equation, monomial, t + row, -value)
            end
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
    optimality = assemble(epsilon - 1, epsilon, F)
    return Problem(cones, coordinates, m, powers, noise, slack, optimality, Ref{Any}(nothing))
end

"The problem that has, at every ε, the data of `P` at `epsilon`."
function frozen(P::Problem, epsilon::Exact)
    data = Power(P.m)
    for (p, power) in enumerate(P.powers)
        factor = epsilon^(p - 1)
        data.b .+= factor .* power.b
        for (total, M) in zip([data.A; [data.C]], [power.A; [power.C]]), (entry, value) in M
            total[entry] = get(total, entry, 0) + factor * value
        end
    end
    return from_powers(length.(P.cones), [data], P.noise)
end

"Whether ε moves b."
moves_b(P::Problem) = any(power -> !iszero(power.b), P.powers[2:end])

"Whether the data are affine in ε, which moves only C or only b."
function is_one_sided(P::Problem)
    moves_C = any(power -> !isempty(power.C), P.powers[2:end])
    return order(P) == solution_length(P) && !(moves_b(P) && moves_C)
end

Base.show(io::IO, P::Problem) = print(io, "Problem(cones $(length.(P.cones)), m = $(P.m))")

"The number of equations of F, which is also the length of (x, y, w)."
order(P::Problem) = P.optimality.equations

"The length of x."
packed_length(P::Problem) = P.slack.equations

"The length of (x, y)."
solution_length(P::Problem) = packed_length(P) + P.m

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

"(x, y, ε) for anything that has `X`, `y` and `epsilon`."
function packed(P::Problem, V)
    x = [V.X[i, j] for cone in P.cones for i in cone for j in i:last(cone)]
    return [x; V.y; V.epsilon]
end

"The point z of anything that has `X`, `y` and `epsilon`."
function point(P::Problem, V)
    v, n = packed(P, V), solution_length(P)
    z = [v[1:n]; zeros(eltype(v), order(P) - n); v[end]]
    terms = filter(t -> t.row > n && t.i > 0, rounded(real(eltype(z)), P.optimality).terms)
    for t in sort!(terms; by = t -> t.row)
        z[t.row] -= t.coefficient * z[t.i] * z[t.j]
    end
    return z
end
