# The end of an invariancy interval on which the optimal solution is not regular.
#
# There is no branch to follow. The interval's solutions form an affine space, and its end is
# the optimum of the paper's auxiliary problem: the furthest ε at which the nonzero parts of X
# and S stay semidefinite. Deflation gives that space to any precision, and within it the
# problem has an interior, so that a barrier method converges and its duality gap bounds ε.

"The path's node as a zero of F in the working precision, with its accuracy; or `nothing`."
function refined_node(path::Path, tolerance)
    P, epsilon = path.problem, path.node[end]
    F, v = fix_last(P.optimality, exact(epsilon)), widened(path.node[1:(end - 1)])
    # A solver without strict complementarity delivers as few as half of the digits.
    for accuracy in BigFloat(eps()).^(1, 0.75, 0.5)
        root = isosingular(
            F,
            v,
            accuracy,
            tolerance,
            path.settings;
            on_branch = false,
            interrupted = path.interrupted,
        )
        root === nothing && continue
        return [root.z; epsilon], max(root.step, tolerance * max(root.amplification, 1))
    end
    return nothing
end

"""
The solutions with the same ranges of X and S as `z`: the points z + directions * u for which
each matrix `blocks[b] + Σ u[k] slopes[b][k]` is positive definite.
"""
struct Face
    z::Vector{BigFloat}
    directions::Matrix{BigFloat}
    blocks::Vector{Matrix{BigFloat}}
    slopes::Vector{Vector{Matrix{BigFloat}}}
end

"""
The face of `z`, cut off at ε = `wall` so that ε is bounded on it. `nothing` if a pivot is too small
to count and too large to be an error: without it the face, and so the interval, would end too soon.
"""
function face_at(path::Path, z::Vector{BigFloat}, accuracy, wall)
    P, threshold = path.problem, negligible(accuracy)
    t, N = packed_length(P), order(P)
    # The primal optimal set is constant while C moves, and the dual one while b does.
    of_X = moves_b(P)
    side(v) = of_X ? primal(P, v) : slack(P, v)
    moving = [of_X ? (1:t) : ((t + 1):N); N + 1]
    origin = side(zero(z))
    splits = [eliminate(M, threshold) for M in side(z)]
    finer = [eliminate(M, path.settings.winding * accuracy).rank for M in side(z)]
    finer == [E.rank for E in splits] || return nothing
    kernels = kernel.(splits)
    constraints = jacobian(rounded(BigFloat, P.optimality), z)[1:P.m, :]
    columns = map(moving) do k
        change = side(BigFloat[i == k for i in eachindex(z)]) .- origin
        return vcat(constraints[:, k], vec.(change .* kernels)...)
    end
    basis = kernel(eliminate(hcat(columns...), threshold))
    directions = zeros(BigFloat, N + 1, size(basis, 2))
    directions[moving, :] = basis
    # A semidefinite matrix is definite on any set of independent columns.
    parts(matrices) = [M[pivot_columns(E), pivot_columns(E)] for (M, E) in zip(matrices, splits)]
    blocks = [parts(side(z)); [fill(ahead(path, z[end], wall), 1, 1)]]
    by_direction = [
        [parts(side(d) .- origin); [fill(-path.direction * d[end], 1, 1)]]
        for d in (directions[:, k] for k in axes(directions, 2))
    ]
    slopes = [Matrix{BigFloat}[D[b] for D in by_direction] for b in eachindex(blocks)]
    return Face(z, directions, blocks, slopes)
end

matrices_at(face::Face, u) = [M + sum(u .* D) for (M, D) in zip(face.blocks, face.slopes)]

"The gradient of tr M / `weight` - log det M at `u`, and the elimination of its Hessian."
function barrier(face::Face, u, weight)
    gradient, hessian = zeros(BigFloat, length(u)), zeros(BigFloat, length(u), length(u))
    for (M, slopes) in zip(matrices_at(face, u), face.slopes)
        isempty(M) && continue
        factors = lu(M)
        scaled = [factors \ D for D in slopes]
        gradient += tr.(slopes) / weight - tr.(scaled)
        hessian += [sum(P .* transpose(Q)) for P in scaled, Q in scaled]
    end
    return gradient, eliminate(hessian)
end

"""
The point of the central path at `mu` for the linear objective `gain`, by damped Newton steps
from `u`, with its derivative by log μ. `nothing` if the steps run out.
"""
function centre(path::Path, face::Face, u, gain, mu, weight)
    for _ in 1:path.settings.newton_steps^2
        gradient, hessian = barrier(face, u, weight)
        gradient -= gain / mu
        step = solve(hessian, gradient)
        decrement = sqrt(abs(dot(step, gradient)))
        u -= step / (1 + decrement)
        decrement <= path.settings.smoothness && return u, -solve(hessian, gain) / mu
    end
    return nothing
end

"Find the end of the invariancy interval that holds the path's node, to `digits` digits."
function invariancy_end!(path::Path, digits)
    settings = path.settings
    is_one_sided(path.problem) ||
        return stalled(path, "the solution is not regular, and ε moves more than C or b in a line")
    # The Hessian's condition grows like 1 / μ², and the face must be exact by comparison.
    goal_digits = max(digits + 4, ceil(Int, -2 * log10(settings.near)))
    checked = checked_digits(2goal_digits, settings)
    return setprecision(BigFloat, checking_bits(checked, settings)) do
        tolerance = residual_tolerance(path.problem, checked, settings)
        refined = refined_node(path, tolerance)
        path.interrupted() && return finish(path, :interrupted)
        refined === nothing && return stalled(path, "deflation does not refine the solution")
        z, accuracy = refined
        face = face_at(path, z, accuracy, BigFloat(path.stop + path.direction))
        face === nothing && return stalled(path, "the rank of the solution is not clear")
        if largest(face.directions[end, :]) <= negligible(accuracy)
            return stalled(path, "the solution is neither regular nor in an invariancy interval")
        end
        return maximize!(path, face, max(BigFloat(10)^-goal_digits, accuracy), digits)
    end
end

"Follow the central path of the auxiliary problem on `face` down to μ = `goal`."
function maximize!(path::Path, face::Face, goal, digits)
    P, settings = path.problem, path.settings
    gain = path.direction * face.directions[end, :]
    # The trace keeps the path bounded where the face is not.
    weight = magnitude(tr.(face.blocks))
    u, mu = zero(gain), BigFloat(1)
    best, accuracy = face.z, BigFloat(Inf)
    while true
        track_so_far = halted(path)
        track_so_far === nothing || return track_so_far
        centred = centre(path, face, u, gain, mu, weight)
        centred === nothing && return stalled(path, "the barrier method does not converge")
        u, velocity = centred
        z, drift = face.z + face.directions * u, face.directions * velocity
        # Noise tilts a flat optimal set, and the path slides down it as μ nears the noise.
        if mu^2 <= goal && settings.winding * largest(drift) < accuracy
            best, accuracy = z - drift, settings.winding * largest(drift)
        end
        if ahead(path, BigFloat(path.stop), z[end]) > max(BigFloat(10)^-digits, goal)
            share = (path.stop - face.z[end]) / (z[end] - face.z[end])
            last_point = face.z + share * (z - face.z)
            cover_segment!(path, face.z, last_point)
            path.node = Float64.(last_point)
            return finish(path, :end)
        elseif mu <= goal
            matrices = matrices_at(face, u)
            duality_gap = mu * (sum(M -> size(M, 1), matrices) + sum(tr, matrices) / weight)
            error = max(2duality_gap, 2goal, 2 * ahead(path, BigFloat(path.stop), z[end]))
            if settings.winding * largest(drift) >= magnitude(z)
                limit = limit_at(P, z, error, goal; bounded = false)
                return finish(path, :event; limit = amended(limit; accuracy = largest(drift)))
            end
            epsilon = z[end] - drift[end]
            accuracy = max(accuracy, goal, abs(epsilon - best[end]))
            limit = limit_at(P, [best[1:(end - 1)]; epsilon], error, accuracy)
            cover_segment!(path, face.z, point(P, limit))
            return finish(path, :event; limit = limit)
        end
        next = max(mu * settings.barrier_ratio, goal)
        step = (next / mu - 1) * velocity
        while !all(is_definite, matrices_at(face, u + step))
            step /= 2
        end
        u, mu = u + step, next
    end
end
