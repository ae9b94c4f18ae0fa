"""
A regular optimal solution `z` in multiple precision, with what its Taylor series reveal.

`series[k + 1]` is the coefficient of tᵏ in z, where t is the distance travelled. The series
of J⁻¹w, for a random w, has a pole at every singular point: `amplification` is its size at
t = 0 and `radius` its radius of convergence. If one pole straight ahead dominates, `distance`
and `multiplicity` describe it, and `spread` is the relative disagreement of two estimates of
the distance; otherwise `spread` is infinite. `sign` is that of det J.
"""
struct Expansion
    z::Vector{BigFloat}
    series::Vector{Vector{BigFloat}}
    sign::Int
    amplification::BigFloat
    radius::BigFloat
    distance::BigFloat
    multiplicity::BigFloat
    spread::BigFloat
end

"""
Newton's method on F(·, ε) from `z`, to the working precision. Returns the zero and the
elimination of J there, or `nothing` if the steps do not shrink.
"""
function correct(F::Quadratic{T}, z::Vector{T}, settings::Settings) where {T}
    tolerance = ldexp(T(magnitude(z)), -bits(T) ÷ 2)
    factored(v) = eliminate(jacobian(F, v)[:, 1:(end - 1)])
    E, previous = factored(z), T(floatmax(Float64))
    for _ in 1:settings.newton_steps
        nullity(E) == 0 || return nothing
        step = solve(E, evaluate(F, z))
        z, moved = z - push!(step, zero(T)), largest(step)
        if moved <= tolerance
            E = factored(z)
            return nullity(E) == 0 ? (z - push!(solve(E, evaluate(F, z)), zero(T)), E) : nothing
        end
        moved < previous || return nothing
        # A few more steps with the old Jacobian are cheaper than a new one.
        moved * (moved / previous)^4 > tolerance && (E = factored(z))
        previous = moved
    end
    return nothing
end

"The Taylor coefficients of the branch through `z`. F is bilinear, so one elimination gives all."
function taylor_series(F, z::Vector{T}, E::Elimination{T}, direction, count) where {T}
    series = [z, T(direction) .* push!(-solve(E, jacobian(F, z)[:, end]), one(T))]
    for k in 2:count
        push!(series, push!(-solve(E, bilinear(F, series[2:k], series[k:-1:2])), zero(T)))
    end
    return series
end

"The Taylor coefficients of J⁻¹w along the branch."
function inverse_series(F, series, E::Elimination{T}, settings::Settings) where {T}
    w = narrowed(T, generic(Stream(settings.seed), F.equations))
    q = [push!(solve(E, w), zero(T))]
    for k in 1:settings.pole_order
        zs, qs = series[2:(k + 1)], q[k:-1:1]
        push!(q, push!(-solve(E, bilinear(F, [zs; qs], [qs; zs])), zero(T)))
    end
    return q
end

"""
The expansion at the optimal solution near `guess`; `nothing` if Newton's method finds none.
Double-double arithmetic is tried if the `expected` condition allows, and counts if the true one does.
"""
function expand(path::Path, guess::Vector{BigFloat}, count::Int, expected)
    if expected <= path.settings.narrow
        e = expand(Double, path, guess, count)
        e !== nothing && condition(e) <= path.settings.narrow && return e
    end
    return expand(BigFloat, path, guess, count)
end

function expand(::Type{T}, path::Path, guess::Vector{BigFloat}, count::Int) where {T}
    settings = path.settings
    F = rounded(T, path.problem.optimality)
    corrected = correct(F, narrowed(T, guess), settings)
    corrected === nothing && return nothing
    z, E = corrected
    is_optimal(path.problem, z) || return nothing
    series = taylor_series(F, z, E, path.direction, max(count, settings.pole_order))
    q = inverse_series(F, series, E, settings)
    all(v -> all(isfinite, v), [series; q]) || return nothing
    series, q = widened.(series), widened.(q)
    series[1][end] = guess[end]
    return with_pole(series, q, E.sign, bits(T), settings)
end

"The expansion with these series of z and of J⁻¹w, which were computed in so many `bits`."
function with_pole(series, q, sign, bits, settings::Settings)
    sizes, K = largest.(q), settings.pole_order
    # Coefficients at the level of rounding errors belong to a polynomial, which has no pole.
    significant(k) = sizes[k + 1] > ldexp(sizes[1], -bits ÷ 4)
    radius, infinite = BigFloat(1), BigFloat(Inf)
    for k in (K - 1):K, j in (0, k - 2)
        significant(j) && significant(k) || continue
        radius = min(radius, (sizes[j + 1] / sizes[k + 1])^(1 / BigFloat(k - j)))
    end
    distance, multiplicity, spread = infinite, BigFloat(1), infinite
    if all(significant, (K - 3):K)
        # For (d - t)⁻ᵖ, k qₖ / qₖ₋₁ = (p + k - 1) / d is linear in k (Domb and Sykes).
        line = [k * dot(q[k + 1], q[k]) / dot(q[k], q[k]) for k in (K - 2):K]
        slopes = diff(line)
        if slopes[2] > 0 && abs(slopes[1] / slopes[2] - 1) <= settings.agreement
            distance, spread = 1 / slopes[2], abs(slopes[1] / slopes[2] - 1)
            multiplicity = max(line[3] * distance - K + 1, 1 / BigFloat(settings.winding))
            # A pole that is real and ahead also sets the radius; a lucky fit does not.
            distance <= settings.winding * radius || (spread = infinite)
        end
    end
    return Expansion(series[1], series, sign, sizes[1], radius, distance, multiplicity, spread)
end

"Whether one singular point straight ahead dominates the expansion."
is_aimed(e::Expansion) = isfinite(e.spread)

"The series summed at `t`."
predict(e::Expansion, t) = foldr((coefficient, rest) -> coefficient + t * rest, e.series)

"The step up to which the last terms of the series stay within `tolerance`."
function reach(e::Expansion, tolerance)
    K = length(e.series) - 1
    return minimum((tolerance / largest(e.series[k + 1]))^(1 / BigFloat(k)) for k in (K - 1):K)
end

"An estimate from above of how far z, with ε, has yet to move to its limit."
gap(e::Expansion, settings::Settings) = settings.winding * e.distance * largest(e.series[2])

"Whether z grows like a power of the distance to the singular point."
blows_up(e::Expansion, settings::Settings) = gap(e, settings) >= magnitude(e.z)

"By how much an error in F is magnified in what `e` holds."
condition(e::Expansion) = max(e.amplification * magnitude(e.z), 1 / e.radius, 1)

"The bits in which the steps from `e` keep their accuracy, in whole words."
function working_bits(e::Expansion, settings::Settings)
    return 64 * cld(settings.guard_bits + 4 * exponent(condition(e)), 64)
end
