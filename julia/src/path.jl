"The state of one call of `track` or `sharpen`: what has been covered on the way to `stop`."
mutable struct Path
    problem::Problem
    settings::Settings
    stop::Exact
    direction::Int
    node::Vector{Float64}
    pieces::Vector{Piece}
    covered::Float64
    steps::Int
    interrupted::Function
end

function Path(P::Problem, start::Solution, stop::Real, settings::Settings, interrupted)
    isfinite(stop) || throw(ArgumentError("the end of a track must be finite"))
    direction = exact(stop) >= exact(start.epsilon) ? 1 : -1
    node = point(P, start)
    return Path(P, settings, exact(stop), direction, node, Piece[], node[end], 0, interrupted)
end

"How far `to` lies ahead of `from` in the direction of travel."
ahead(path::Path, from, to) = path.direction * (to - from)

function finish(path::Path, outcome::Symbol; limit = nothing, reason = "")
    return Track(outcome, Solution(path.problem, path.node), path.pieces, limit, reason)
end

stalled(path::Path, reason) = finish(path, :stalled; reason = reason)

"Count a step. Returns the finished track if the path may not take it, and otherwise `nothing`."
function halted(path::Path)
    path.interrupted() && return finish(path, :interrupted)
    path.steps += 1
    path.steps > path.settings.max_steps || return nothing
    return stalled(path, "no end was reached in $(path.settings.max_steps) steps")
end

"Extend the covered stretch to `epsilon` by a polynomial, unless no double lies in between."
function cover!(path::Path, epsilon, centre, scale, coefficients)
    stop = Float64(epsilon)
    ahead(path, path.covered, stop) > 0 || return path
    kept = Float64.(coefficients[1:solution_length(path.problem), :])
    push!(path.pieces, Piece(path.covered, stop, centre, scale, kept, 1, 0, 0))
    path.covered = stop
    return path
end

"Extend the covered stretch by the segment between the points `from` and `to`."
function cover_segment!(path::Path, from, to)
    coefficients = [from (to - from)][1:(end - 1), :]
    return cover!(path, to[end], path.covered, Float64(to[end]) - path.covered, coefficients)
end
