# The last piece of a solution that blows up.
#
# Near the pole, x and y are each a power series in s = (distance / d)^(1 / root), divided by
# a power of s. The Taylor series at the distance d gives its terms.

"The first `count` coefficients of the product of two polynomials; those of `p` are vectors."
function truncated_product(p, q, count)
    return [sum(p[i] * get(q, k - i + 1, 0) for i in 1:min(k, length(p))) for k in 1:count]
end

"The coefficients of `p`(`q`(u)), up to as many as `p` has."
function composed(p, q)
    result = p[end:end]
    for coefficient in p[(end - 1):-1:1]
        result = truncated_product(result, q, length(p))
        result[1] += coefficient
    end
    return result
end

"The coefficients of (1 + u)ⁿ."
binomials(n) = [binomial(big(n), k) for k in 0:n]

"""
The piece from `anchor` to the pole at `epsilon`, if some root makes it agree with the solution
`last`, which lies far nearer to the pole. Otherwise `nothing`.
"""
function pole_piece(path::Path, anchor::Expansion, last::Expansion, epsilon)
    P, settings = path.problem, path.settings
    d = ahead(path, anchor.z[end], epsilon)
    parts = [1:packed_length(P), (packed_length(P) + 1):solution_length(P)]
    growth = map(parts) do part
        v, speed = last.z[part], last.series[2][part]
        return iszero(v) ? 0.0 : max(Float64(last.distance * dot(v, speed) / dot(v, v)), 0.0)
    end
    for root in 1:settings.winding
        poles = round.(Int, root * growth)
        # With s = 1 + u, the distance travelled from the anchor is d (1 - (1 + u)^root).
        travelled = [0; -d * binomials(root)[2:end]]
        in_u = composed(anchor.series[1:min(end, settings.pole_terms)], travelled)
        in_s = map(parts, poles) do part, pole
            regular = truncated_product([v[part] for v in in_u], binomials(pole), length(in_u))
            return composed(regular, [-1, 1])
        end
        s = (ahead(path, last.z[end], epsilon) / d)^(1 / BigFloat(root))
        fits = all(zip(parts, poles, in_s)) do (part, pole, terms)
            value = foldr((term, rest) -> term + s * rest, terms) / s^pole
            return largest(value - last.z[part]) <= settings.piece_error * magnitude(last.z[part])
        end
        fits || continue
        start, stop = Float64(anchor.z[end]), Float64(epsilon)
        coefficients = Float64.(vcat((hcat(terms...) for terms in in_s)...))
        return Piece(
            start,
            stop,
            stop,
            Float64(anchor.z[end] - epsilon),
            coefficients,
            root,
            poles...,
        )
    end
    return nothing
end

"Cover the stretch from `anchor` to the pole by one piece, if there is one that fits."
function cover_pole!(path::Path, anchor::Expansion, last::Expansion, epsilon)
    bits = working_bits(last, path.settings)
    piece = setprecision(() -> pole_piece(path, anchor, last, epsilon), BigFloat, bits)
    piece === nothing && return path
    filter!(p -> ahead(path, p.stop, piece.start) >= 0, path.pieces)
    push!(path.pieces, piece)
    path.covered = piece.stop
    return path
end
