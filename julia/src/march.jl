# Tracking in double precision, with the search for events.
#
# An eigenvalue that crosses or touches zero breaks strict complementarity, so every kind of
# event is a zero of det J along the branch. A zero of any multiplicity is a logarithmic
# singularity of log|det J|, and no polynomial fits that: a step is taken only if one does.

"""
Refine `z` to the nearest doubles, and return it with log|det J| and the sign of det J; or
`nothing` if J is too ill conditioned for that.
"""
function polish(P::Problem, z::Vector{Float64}, settings::Settings)
    F, wide = rounded(Float64, P.optimality), rounded(Double, P.optimality)
    previous = Inf
    for _ in 1:settings.newton_steps
        all(isfinite, z) || return nothing
        J = lu(jacobian(F, z)[:, 1:(end - 1)]; check = false)
        issuccess(J) || return nothing
        step = J \ narrowed(Float64, evaluate(wide, narrowed(Double, z)))
        z = z - [step; 0.0]
        largest(step) <= 4eps() * magnitude(z) && return (z, logabsdet(J)...)
        largest(step) < previous / 2 || return nothing
        previous = largest(step)
    end
    return nothing
end

"The matrix that takes a row of values at -cos(πk / n), k = 0…n, to Chebyshev coefficients."
function chebyshev_transform(n)
    half(k) = k == 0 || k == n ? 0.5 : 1.0
    return [2half(k) * half(j) * cospi(j * (n - k) / n) / n for k in 0:n, j in 0:n]
end

"The matrix whose row k + 1 holds the coefficients of the Chebyshev polynomial Tₖ."
function chebyshev_powers(n)
    T = Matrix{Float64}(I, n + 1, n + 1)
    for k in 3:(n + 1)
        T[k, :] = 2 * [0.0; T[k - 1, 1:n]] - T[k - 2, :]
    end
    return T
end

"""
Track from the path's node to `target` and cover the step, if the branch is optimal, regular
and well fitted by a polynomial on all of it. Returns whether it was.
"""
function try_step!(path::Path, target::Float64)
    P, settings, n = path.problem, path.settings, path.settings.degree
    z = path.node
    centre, scale = (z[end] + target) / 2, (target - z[end]) / 2
    values, logs = zeros(order(P), n + 1), zeros(1, n + 1)
    orientation = 0.0
    for k in 0:n
        epsilon = k == n ? target : centre - scale * cospi(k / n)
        if k > 0 && epsilon != z[end]
            result = HC.track(tracker(P, settings), complex(z[1:(end - 1)]), z[end], epsilon)
            HC.is_success(result) || return false
            z = [real(HC.solution(result)); epsilon]
        end
        polished = polish(P, z, settings)
        polished === nothing && return false
        z, logs[k + 1], sign_here = polished
        sign_here != -orientation && is_optimal(P, z) || return false
        values[:, k + 1], orientation = z[1:(end - 1)], sign_here
    end
    transform = chebyshev_transform(n)
    series, tolerance = values * transform, settings.piece_error * magnitude(values)
    largest((logs * transform)[(end - 3):end]) <= settings.smoothness || return false
    largest(series[:, (end - 2):end]) <= tolerance || return false
    # Powers of t would magnify the rounding errors that make up the end of the series.
    significant(k) = largest(series[:, k]) > 2eps() * magnitude(values)
    count = something(findlast(significant, 1:(n + 1)), 1)
    cover!(path, target, centre, scale, series[:, 1:count] * chebyshev_powers(count - 1))
    path.node = z
    return true
end

"""
Go on in double precision. Returns the finished track, or `nothing` if a step of length
`handover` fails: then a singular point, real or complex, is near.
"""
function march!(path::Path)
    settings, stop = path.settings, Float64(path.stop)
    step, growth = settings.first_step, 2.0
    while true
        track_so_far = halted(path)
        track_so_far === nothing || return track_so_far
        here = path.node[end]
        remaining = ahead(path, here, stop)
        # Doubles cannot tell the two ends of so short a stretch from a singular point.
        is_visible(remaining * settings.closest, here) || return nothing
        # A slightly longer step leaves no sliver before the end.
        target = remaining <= 1.25 * step ? stop : here + path.direction * step
        if try_step!(path, target)
            target == stop && return finish(path, :end)
            step, growth = step * growth, 2.0
        else
            # Growing straight after a failure would fail again on the way to a singular point.
            step, growth = min(step, remaining) / 2, 1.0
            step < settings.handover && return nothing
        end
    end
end
