"""
What pyparsdo calls. Arguments and results are strings.

A problem's first line holds the noise, the number of constraints and the size of each cone. Each
other line is `p k i j value`: the coefficient of εᵖ in an entry of A[k] (C for k = 0) with indices
from 1, or with i = 0 in b[k]. Rationals are written `p/q`, and vectors of doubles as their bytes
in hexadecimal. A point is (x, y, ε) as in [`Problem`](@ref). The last argument, `poll`, is the
address of a C function without arguments that returns a nonzero `int` when the work should stop.
"""
module Bridge

using ..ParSDO: ParSDO, Power, Problem, Settings, Solution, Track

"The version of this interface, which pyparsdo compares with its own."
const REVISION = 2

"The latest problem and its text. Successive calls mostly share it, and with it the tracker."
const LATEST = Ref{Union{Nothing, Tuple{String, Problem}}}(nothing)

function rational(text)
    parts = parse.(BigInt, split(text, '/'))
    return parts[1] // get(parts, 2, big(1))
end

encoded(values::Vector{Float64}) = bytes2hex(collect(reinterpret(UInt8, htol.(values))))
decoded(text) = ltoh.(collect(reinterpret(Float64, hex2bytes(text))))

function problem(text::AbstractString)
    latest = LATEST[]
    latest !== nothing && latest[1] == text && return latest[2]
    header, lines = Iterators.peel(split.(split(text, '\n')))
    noise, m = parse(Float64, header[1]), parse(Int, header[2])
    powers = [Power(m)]
    for line in lines
        p, k, i, j = parse.(Int, line[1:4])
        append!(powers, Power[Power(m) for _ in length(powers):p])
        power, value = powers[p + 1], rational(line[5])
        if i == 0
            power.b[k] += value
        else
            entries = k == 0 ? power.C : power.A[k]
            entries[(i, j)] = get(entries, (i, j), 0) + value
        end
    end
    P = ParSDO.from_powers(parse.(Int, header[3:end]), powers, noise)
    LATEST[] = (String(text), P)
    return P
end

watcher(poll::Integer) = () -> ccall(Ptr{Cvoid}(UInt(poll)), Cint, ()) != 0

"""
One line each for the outcome, the reason, the node and the pieces. Each piece is its start, stop,
centre, scale, root, two poles and number of coefficients, and then these, lowest first. A limit
adds four lines: bits, bounded and certified; error, accuracy and residual; the ranks of X and then
of S; and the point, in decimal.
"""
function exported(P::Problem, result::Track)
    pieces = Float64[]
    for p in result.pieces
        push!(pieces, p.start, p.stop, p.centre, p.scale, p.root, p.pole_x, p.pole_y)
        push!(pieces, size(p.coefficients, 2))
        append!(pieces, p.coefficients)
    end
    limit, node = result.limit, encoded(ParSDO.packed(P, result.node))
    lines = [string(result.outcome), result.reason, node, encoded(pieces)]
    if limit !== nothing
        for line in (
                Int[precision(limit.epsilon), limit.bounded, limit.enclosure !== nothing],
                [limit.error, limit.accuracy, limit.residual],
                [limit.rank_X; limit.rank_S],
                ParSDO.packed(P, limit),
            )
            push!(lines, join(string.(line), ' '))
        end
    end
    return join(lines, '\n')
end

function track(text, z, stop, poll)
    P = problem(text)
    start = Solution(P, decoded(z))
    return exported(P, ParSDO.track(P, start, rational(stop); interrupted = watcher(poll)))
end

function sharpen(text, z, suspect, stop, digits, regular, poll)
    P, near = problem(text), parse(Float64, suspect)
    options = (digits = parse(Int, digits), regular = regular == "1", interrupted = watcher(poll))
    return exported(P, ParSDO.sharpen(P, Solution(P, decoded(z)), near, rational(stop); options...))
end

"The local dimension at (x, y) = `v`. If it is positive, a line with a generic complex (x, y) follows."
function component(text, v, epsilon, error, accuracy, _)
    P, bounds = problem(text), parse.(Float64, [error, accuracy])
    found = ParSDO.component(P, rational(epsilon), bounds[1], decoded(v), bounds[2], Settings())
    found.dimension == 0 && return "0"
    generic = ParSDO.packed(P, (X = found.X, y = found.y, epsilon = 0.0))[1:(end - 1)]
    return "$(found.dimension)\n$(encoded(collect(reinterpret(Float64, generic))))"
end

"The version in the Project.toml of the loaded `package`."
function version(package::Module)
    project = read(joinpath(pkgdir(package), "Project.toml"), String)
    found = match(r"^version\s*=\s*\"(.*)\""m, project)
    return found === nothing ? "of unknown version" : String(found[1])
end

versions() = "Julia $VERSION, HomotopyContinuation $(version(ParSDO.HC)), ParSDO $(version(ParSDO))"

end
