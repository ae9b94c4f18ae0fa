never() = false

"""
    track(problem, start::Solution, stop; settings, interrupted) -> Track

Follow the optimal solution `start`, at which the Jacobian of F is nonsingular, towards
ε = `stop` and up to the first singular point. That includes a point where an eigenvalue only
touches zero, one where all eigenvalues stay put, and one at `stop` itself.

An event is located to about `settings.rough` and not confirmed: see [`sharpen`](@ref).
`interrupted()` is asked before each step whether to stop.
"""
function track(P::Problem, start::Solution, stop::Real; settings = Settings(), interrupted = never)
    path = Path(P, start, stop, settings, interrupted)
    while true
        result = march!(path)
        result === nothing && (result = endgame!(path, nothing, path.node[end]))
        result === nothing || return result
    end
end

"""
    sharpen(problem, track::Track, stop; digits = 30, settings, interrupted) -> Track
    sharpen(problem, node::Solution, suspect, stop; regular = true, ...) -> Track

Settle the singular point that is suspected near ε = `suspect`, on the way from `node` to `stop`.

An `:event` has an error of at most 10^-`digits`, unless the noise of the data forbids it; a
structure within that noise of a degenerate one is reported as the degenerate one. `:passed`
means that the point is not singular, as at a narrowly avoided crossing. The pieces start at
`node`; the first form puts those of `track` before them.

With `regular = false`, `node` is a maximally complementary solution inside an invariancy
interval, where it need not be unique, and the event is the end of that interval. That stalls unless
the data are affine in ε, which moves only C or only b.
"""
function sharpen(
    P::Problem,
    node::Solution,
    suspect::Real,
    stop::Real;
    digits::Integer = 30,
    regular::Bool = true,
    settings = Settings(),
    interrupted = never,
)
    digits > 0 || throw(ArgumentError("digits must be positive"))
    path = Path(P, node, stop, settings, interrupted)
    result = regular ? endgame!(path, digits, suspect) : invariancy_end!(path, digits)
    result === nothing && return finish(path, :passed)
    result.outcome == :event || return result
    limit = result.limit
    proof = setprecision(() -> enclosure(P, limit, settings), BigFloat, precision(limit.epsilon))
    return finish(path, :event; limit = amended(limit; enclosure = proof))
end

function sharpen(P::Problem, rough::Track, stop::Real; options...)
    here = rough.node.epsilon
    suspect = rough.limit === nothing ? here : rough.limit.epsilon
    result = sharpen(P, rough.node, suspect, stop; options...)
    before = filter(piece -> (piece.stop - here) * (stop - here) <= 0, rough.pieces)
    return Track(result.outcome, result.node, [before; result.pieces], result.limit, result.reason)
end

"""
    classify(problem, track::Track; settings) -> :transition or :singular

Algorithm 4 of the paper, for a track that ends in a sharpened event. The point is a transition
point if the limit is an isolated zero of F, or if a generic point of its component has other
ranks than the tracked solution. `:singular` says that no rank changes between this track and
the point; the other side takes a track of its own.
"""
function classify(P::Problem, event::Track; settings = Settings())
    limit = event.limit
    limit !== nothing && limit.bounded ||
        throw(ArgumentError("the track does not end at a singular point with a finite limit"))
    found = component(P, limit; settings = settings)
    found.dimension == 0 && return :transition
    other = point(P, (X = found.X, y = found.y, epsilon = Float64(limit.epsilon)))
    # A point of a multiple component has only half of the digits.
    count_ranks(z) = [rank(M; atol = negligible(sqrt(eps()))) for M in [primal(P, z); slack(P, z)]]
    return count_ranks(other) == count_ranks(point(P, event.node)) ? :singular : :transition
end
