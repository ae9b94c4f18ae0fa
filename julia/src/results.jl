"""
The optimal solution between `start` and `stop`: column k + 1 of `coefficients` multiplies
tᵏ in (x, y), with t = (ε - centre) / scale. A piece that ends in a pole has its centre there;
t is then the `root`-th root of that ratio, and x and y are divided by t^`pole_x` and t^`pole_y`.
"""
struct Piece
    start::Float64
    stop::Float64
    centre::Float64
    scale::Float64
    coefficients::Matrix{Float64}
    root::Int
    pole_x::Int
    pole_y::Int
end

"""
A singular point, with the limit there of the tracked solution.

`epsilon` is within `error` of the point. `X` and `y` are accurate to `accuracy` and leave
this `residual` in F; `rank_X` and `rank_S` are their ranks in each cone. If the solution
blows up, `bounded` is false and they are the last ones computed. `deflations` counts the
steps that made the point a regular root; it is 0 if it was found without. `enclosure`, if
not `nothing`, is an interval that is proved to contain a point where F has a real zero with
rank X + rank S < n.
"""
Base.@kwdef struct Limit
    epsilon::BigFloat
    error::BigFloat
    X::Matrix{BigFloat}
    y::Vector{BigFloat}
    rank_X::Vector{Int}
    rank_S::Vector{Int}
    accuracy::BigFloat
    residual::BigFloat
    bounded::Bool = true
    deflations::Int = 0
    enclosure::Union{Nothing, Tuple{Float64, Float64}} = nothing
end

"The limit at `z`, whose ranks are read at this `accuracy` unless they are given."
function limit_at(
    P::Problem,
    z::Vector{BigFloat},
    error,
    accuracy;
    bounded = true,
    deflations = 0,
    rank_X = ranks(primal(P, z), accuracy),
    rank_S = ranks(slack(P, z), accuracy),
)
    residual = largest(evaluate(rounded(BigFloat, P.optimality), z))
    X, y = whole(P, z), multipliers(P, z)
    return Limit(
        z[end],
        error,
        X,
        y,
        rank_X,
        rank_S,
        accuracy,
        residual,
        bounded,
        deflations,
        nothing,
    )
end

"""
How far a solution was followed, and why no further. The `pieces` run without a gap from the
start, and `node` is the last solution safely inside the stretch. The `outcome` is one of

- `:end`: the pieces reach the end, and nothing is singular up to and including it;
- `:event`: the pieces reach the singular point `limit`;
- `:passed`: there was no singular point after all, and tracking can go on from `node`;
- `:stalled`: there is no way on from `node`, for this `reason`;
- `:interrupted`: the caller asked to stop.
"""
struct Track
    outcome::Symbol
    node::Solution
    pieces::Vector{Piece}
    limit::Union{Nothing, Limit}
    reason::String
end

"""
The local dimension of the complex solution set of F(·, ε) at a point. If it is positive, `X`
and `y` are a generic point of a component of that dimension. The `method` that decided it is
`:jacobian` (a simple or double root), `:witness` (`nid` and `membership`) or `:slicing`.
"""
struct Component
    dimension::Int
    X::Union{Nothing, Matrix{ComplexF64}}
    y::Union{Nothing, Vector{ComplexF64}}
    method::Symbol
end

"""
    solution_at(problem, track, epsilon) -> Solution

The optimal solution at an `epsilon` that the pieces of `track` cover.
"""
function solution_at(P::Problem, tracked::Track, epsilon::Real)
    covers(p) = min(p.start, p.stop) <= epsilon <= max(p.start, p.stop)
    k = findfirst(covers, tracked.pieces)
    k === nothing && throw(DomainError(epsilon, "the track does not reach this point"))
    piece = tracked.pieces[k]
    t = ((Float64(epsilon) - piece.centre) / piece.scale)^(1 / piece.root)
    divisors = t.^[fill(piece.pole_x, packed_length(P)); fill(piece.pole_y, P.m)]
    powers = [t^p for p in 0:(size(piece.coefficients, 2) - 1)]
    return Solution(P, [piece.coefficients * powers ./ divisors; Float64(epsilon)])
end
