"""
What pyparsdo calls. Arguments and results are numbers, strings and vectors of doubles.

A problem is a text whose first line holds the noise and the size of each cone. Each other
line is `k i j value`: an entry of A[k] (C for k = 0, C_bar for k = -1) with indices from 1,
or with i = 0 entry k of b (j = 0) or of b_bar (j = 1). Rationals are written `p/q`.
A point is (x, y, ε) as in [`Problem`](@ref). `poll` is the address of a C function without
arguments that returns a nonzero `int` when the work should stop.
"""
module Bridge

using ..ParSDO: ParSDO, Entries, Exact, Problem, Settings, Solution, Track

"The version of this interface, which pyparsdo compares with its own."
const REVISION = 1

"The latest problem and its text. Successive calls mostly share it, and with it the tracker."
const LATEST = Ref{Union{Nothing, Tuple{String, Problem}}}(nothing)

function rational(text)
    parts = parse.(BigInt, split(text, '/'))
    return parts[1] // get(parts, 2, big(1))
end

function problem(text::AbstractString)
    latest = LATEST[]
    latest !== nothing && latest[1] == text && return latest[2]
    header, lines = Iterators.peel(split.(split(text, '\n')))
    matrices, b, b_bar = Dict{Int, Entries}(), Exact[], Exact[]
    for line in lines
        k, i, j = parse.(Int, line[1:3])
        if i == 0
            push!(j == 0 ? b : b_bar, rational(line[4]))
        else
            get!(Entries, matrices, k)[(i, j)] = rational(line[4])
        end
    end
    matrix(k) = get(Entries, matrices, k)
    A = Entries[matrix(k) for k in eachindex(b)]
    sizes, noise = parse.(Int, header[2:end]), parse(Float64, header[1])
    P = ParSDO.from_entries(sizes, A, b, b_bar, matrix(0), matrix(-1), noise)
    LATEST[] = (String(text), P)
    return P
end

watcher(poll::Integer) = () -> ccall(Ptr{Cvoid}(UInt(poll)), Cint, ()) != 0

"""
The outcome, the reason, the node, the pieces and the limit. Each piece is its start, stop,
centre, scale, root, two poles and number of coefficients, and then these, lowest first. The
limit is empty, or four lines: bits, bounded and certified; error, accuracy and residual; the
ranks of X and then of S; and the point.
"""
function exported(P::Problem, result::Track)
    pieces = Float64[]
    for p in result.pieces
        push!(pieces, p.start, p.stop, p.centre, p.scale, p.root, p.pole_x, p.pole_y)
        push!(pieces, size(p.coefficients, 2))
        append!(pieces, p.coefficients)
    end
    limit, lines = result.limit, Vector[]
    if limit !== nothing
        push!(lines, Int[precision(limit.epsilon), limit.bounded, limit.enclosure !== nothing])
        push!(lines, [limit.error, limit.accuracy, limit.residual])
        push!(lines, [limit.rank_X; limit.rank_S], ParSDO.point(P, limit))
    end
    text = join((join(string.(line), ' ') for line in lines), '\n')
    return string(result.outcome), result.reason, ParSDO.point(P, result.node), pieces, text
end

function track(text, z, stop, poll)
    P = problem(text)
    start = Solution(P, collect(Float64, z))
    return exported(P, ParSDO.track(P, start, rational(stop); interrupted = watcher(poll)))
end

function sharpen(text, z, suspect, stop, digits, regular, poll)
    P = problem(text)
    node = Solution(P, collect(Float64, z))
    options = (digits = Int(digits), regular = Bool(regular), interrupted = watcher(poll))
    return exported(P, ParSDO.sharpen(P, node, Float64(suspect), rational(stop); options...))
end

"The local dimension at (x, y) = `v`, and the real and imaginary parts of a generic (x, y)."
function component(text, v, epsilon, error, accuracy)
    P, settings = problem(text), Settings()
    error = max(error, settings.noise_factor * P.noise)
    found = ParSDO.component(P, rational(epsilon), error, collect(Float64, v), accuracy, settings)
    found.dimension == 0 && return 0, Float64[], Float64[]
    generic = ParSDO.point(P, (X = found.X, y = found.y, epsilon = 0.0))[1:(end - 1)]
    return found.dimension, real(generic), imag(generic)
end

"The version in the Project.toml of the loaded `package`."
function version(package::Module)
    project = read(joinpath(pkgdir(package), "Project.toml"), String)
    found = match(r"^version\s*=\s*\"(.*)\""m, project)
    return found === nothing ? "of unknown version" : String(found[1])
end

versions() = "Julia $VERSION, HomotopyContinuation $(version(ParSDO.HC)), ParSDO $(version(ParSDO))"

end
