# The approach to a singular point in multiple precision.
#
# Deflation needs ranks, and ranks need a point that is far more accurate than the narrowest
# feature of the problem. So the branch is followed, always on the optimal side, until it is
# that close. A singular point that turns out to be complex is simply passed.

"Whether a step of this length from `epsilon` spans enough doubles to deserve a polynomial."
is_visible(step, epsilon) = step > 4eps() * max(abs(epsilon), 1)

"The fraction of the distance to the singular point that the next step leaves."
function remainder(path::Path, e::Expansion, goal, first::Bool)
    settings = path.settings
    # Rounded data are judged from a set distance, which a step must not overshoot by much.
    look = path.problem.noise > 0 ? nearness(path, e, goal, first) / 2 : 0
    closest = clamp(look, settings.closest, settings.safe_step)
    # Three points at a distance w from one another show as a spread of (w / distance)³.
    return max(2 * cbrt(e.spread), closest)
end

"""
Take one step from `e`, towards the look that `goal` and `first` set, and cover it. Returns the
new expansion and whether it lies at the end of the path, or `nothing` if no step succeeds.
"""
function advance!(path::Path, e::Expansion, goal, first::Bool)
    settings, here = path.settings, e.z[end]
    tolerance = settings.piece_error * magnitude(e.z)
    step = settings.safe_step * e.radius
    is_aimed(e) && (step = e.distance * (1 - remainder(path, e, goal, first)))
    visible = is_visible(step, here)
    visible && (step = min(step, reach(e, tolerance / settings.order)))
    remaining = ahead(path, here, BigFloat(path.stop))
    for _ in 1:settings.newton_steps
        arrives = remaining <= step
        target = arrives ? BigFloat(path.stop) : here + path.direction * step
        # A piece's centre is a double, so land on one where that hardly changes the step.
        !arrives &&
            is_visible(step * settings.closest^2, here) &&
            (target = BigFloat(Float64(target)))
        step = ahead(path, here, target)
        guess = [predict(e, step)[1:(end - 1)]; target]
        growth = is_aimed(e) ? (e.distance / (e.distance - step))^e.multiplicity : 1
        degree = visible ? settings.order : settings.pole_order
        next = expand(path, guess, degree, condition(e) * growth)
        fits = next !== nothing && !(visible && largest(next.z - guess) > tolerance)
        if fits && next.sign == e.sign
            terms = [e.series[k + 1][1:(end - 1)] * step^k for k in 0:(length(e.series) - 1)]
            count = something(findlast(v -> largest(v) > eps() * tolerance, terms), 1)
            if visible
                cover!(path, target, Float64(here), Float64(target - here), hcat(terms[1:count]...))
            else
                cover_segment!(path, e.z, next.z)
            end
            return next, arrives
        end
        bold = is_aimed(e) && step > 0.9 * e.distance
        step = bold ? e.distance - sqrt(e.distance * (e.distance - step)) : step / 2
    end
    return nothing
end

"Cover the rest of the way by the parabola that leaves `e` along its tangent and ends at `to`."
function cover_arrival!(path::Path, e::Expansion, to)
    tangent = ahead(path, e.z[end], to[end]) * e.series[2]
    coefficients = hcat(e.z, tangent, to - e.z - tangent)[1:(end - 1), :]
    return cover!(path, to[end], path.covered, Float64(to[end]) - path.covered, coefficients)
end

"The limit as far as the expansion `e` shows it, without deflation."
function extrapolated(path::Path, e::Expansion)
    P, settings = path.problem, path.settings
    epsilon = e.z[end] + path.direction * e.distance
    error = max(e.distance, noise_error(path, e))
    if blows_up(e, settings)
        rank_X = [
            count(>(0), eigvals(Symmetric(Float64.(M / magnitude(M)))))
            for M in signature(path)
        ]
        rank_S = length.(P.cones) - rank_X
        z = [e.z[1:(end - 1)]; epsilon]
        return limit_at(
            P,
            z,
            error,
            gap(e, settings);
            bounded = false,
            rank_X = rank_X,
            rank_S = rank_S,
        )
    end
    return limit_at(P, e.z + e.distance * e.series[2], error, gap(e, settings))
end

"The cones of X - S at the path's node, whose positive eigenvalues are those of X."
signature(path::Path) = primal(path.problem, path.node) .- slack(path.problem, path.node)

"The half-width of the stretch on which J is singular to within the noise of the data."
function noise_error(path::Path, e::Expansion)
    noise = path.settings.noise_factor * path.problem.noise
    # A set that recedes along an asymptote has its boundary moved by the root of the noise.
    blows_up(e, path.settings) && return BigFloat(sqrt(noise))
    return max(e.distance * (noise * e.amplification)^(1 / e.multiplicity), noise)
end

"The singular point ahead of `e` by deflation, or `nothing` if that does not confirm one."
function deflated(path::Path, e::Expansion, digits)
    P, settings = path.problem, path.settings
    accuracy = gap(e, settings)
    if P.noise > 0
        # There is no going nearer for clearer ranks, so the estimate must be sharp instead.
        bend = e.distance * (e.distance * largest(e.series[3]) + e.spread * largest(e.series[2]))
        accuracy = settings.winding * (bend + P.noise * e.amplification)
        accuracy <= settings.handover || return nothing
    end
    # A multiple root that is missed leaves the square of the accuracy, which must not pass.
    checked = max(checked_digits(digits, settings), ceil(Int, -3 * log10(accuracy)))
    # Each deflation may triple the system. Rounded data have no other way to their structure.
    once = 3 * length(e.z)
    affordable = max(
        settings.cheap_deflated,
        once,
        P.noise > 0 ? min(3once, settings.max_deflated) : 0,
    )
    return setprecision(BigFloat, checking_bits(checked, settings)) do
        tolerance = residual_tolerance(P, checked, settings)
        z = widened(e.z + e.distance * e.series[2])
        root = isosingular(
            P.optimality,
            z,
            accuracy,
            tolerance,
            settings;
            on_branch = true,
            max_unknowns = affordable,
            interrupted = path.interrupted,
        )
        root === nothing && return nothing
        bound = max(root.step, tolerance * max(root.amplification, 1))
        error = max(bound, noise_error(path, e))
        # The zero must be the one that the branch runs into, and not a neighbour of it.
        abs(root.z[end] - z[end]) <= e.distance / 2 + error || return nothing
        return limit_at(P, root.z, error, bound; deflations = root.deflations)
    end
end

"""
The singular point ahead of `e` to `digits` digits, or `nothing` if the path must go nearer.
Where deflation does not apply, the approach itself is carried to the digits of the check.
"""
function settled(path::Path, e::Expansion, digits)
    settings, noise = path.settings, path.settings.noise_factor * path.problem.noise
    if blows_up(e, settings)
        return e.distance <= max(BigFloat(10)^-digits, noise) ? extrapolated(path, e) : nothing
    end
    limit = deflated(path, e, digits)
    limit === nothing || return limit
    enough = residual_tolerance(path.problem, checked_digits(digits, settings), settings)
    return e.distance <= enough ? extrapolated(path, e) : nothing
end

"""
The fraction of its distance from the singular point at which the aimed `e` is within `goal` of it;
1 or more if it is already. For the `first` look at rounded data, it is also near once the noise moves
the solution as much as extrapolation errs: any nearer, the branch turns away from the degenerate
one that the data stand for.
"""
function nearness(path::Path, e::Expansion, goal, first::Bool)
    settings = path.settings
    blows_up(e, settings) && return goal / e.distance
    fraction = goal * magnitude(e.z) / gap(e, settings)
    first || return fraction
    noisy = (path.problem.noise * e.amplification / e.distance^2)^(1 / (e.multiplicity + 2))
    return max(fraction, min(noisy, settings.resume / e.distance))
end

"""
Whether `limit` may be one of several into which the noise has split a multiple point. Its ranks
are then not those of the degenerate problem, which only deflation finds.
"""
function is_blurred(path::Path, limit::Limit)
    noise = path.settings.noise_factor * path.problem.noise
    return noise > 0 && limit.bounded && limit.deflations == 0 && limit.error^2 > noise
end

"""
Follow the branch from the path's node in multiple precision. Returns the finished track, or
`nothing` once the path is past `suspect` and double precision can go on from its node.

With `digits = nothing` an event is only located roughly, and not confirmed.
"""
function endgame!(path::Path, digits, suspect)
    settings, noise = path.settings, path.problem.noise
    e = setprecision(
        () -> expand(path, widened(path.node), settings.order, 1),
        BigFloat,
        settings.guard_bits,
    )
    e === nothing && return stalled(path, "the solution is not regular and optimal")
    # The start may have been rounded to a double, and then to the other side of such a point.
    e.radius > settings.clearance * eps(path.node[end]) ||
        return stalled(path, "the start is within rounding of a singular point")
    arrived = exact(path.node[end]) == path.stop
    # Noise splits a double point by its square root; from further away the two look like one.
    first_goal = BigFloat(max(digits === nothing ? settings.rough : settings.near, cbrt(noise)))
    goal, anchor = first_goal, e
    while !arrived
        track_so_far = halted(path)
        track_so_far === nothing || return track_so_far
        bits = working_bits(e, settings)
        is_aimed(e) || (goal = first_goal)
        e.distance >= settings.pole_distance && (anchor = e)
        if is_aimed(e) && nearness(path, e, goal, goal == first_goal) >= 1
            limit = setprecision(BigFloat, bits) do
                return digits === nothing ? extrapolated(path, e) : settled(path, e, digits)
            end
            limit === nothing || (limit = within_path(path, limit, digits))
            if limit !== nothing
                digits !== nothing &&
                    is_blurred(path, limit) &&
                    return stalled(path, "deflation does not find the point that the noise has split")
                if limit.bounded
                    cover_arrival!(path, e, point(path.problem, limit))
                elseif anchor !== e
                    cover_pole!(path, anchor, e, limit.epsilon)
                end
                return finish(path, :event; limit = limit)
            end
            goal = min(goal, gap(e, settings))^1.5
        end
        from, aim = e, goal
        stepped = setprecision(() -> advance!(path, from, aim, aim == first_goal), BigFloat, bits)
        stepped === nothing &&
            return stalled(path, "no step is possible at ε = $(Float64(e.z[end]))")
        e, arrived = stepped
        if !arrived && e.radius >= settings.resume && ahead(path, suspect, e.z[end]) > 0
            path.node = Float64.(e.z)
            return nothing
        end
    end
    path.node = Float64.(e.z)
    return finish(path, :end)
end

"""
`limit` if it lies before the end of the path, or at it as far as `digits` digits tell; then
its error reaches the end. Otherwise `nothing`.
"""
function within_path(path::Path, limit::Limit, digits)
    beyond = ahead(path, path.stop, exact(limit.epsilon))
    beyond <= exact(limit.error) && return limit
    digits !== nothing && 2beyond <= 1 // big(10)^digits || return nothing
    return amended(limit; error = 2 * BigFloat(beyond))
end

"`limit` with some fields replaced."
function amended(limit::Limit; changes...)
    return Limit((get(changes, name, getfield(limit, name)) for name in fieldnames(Limit))...)
end
