"The term `coefficient * z[i] * z[j]` of equation `row`, where i ≤ j and z[0] stands for 1."
struct Term{T}
    row::Int
    i::Int
    j::Int
    coefficient::T
end

"""
A sparse system of polynomials of degree at most two. Deflation keeps a system in this class.
`roundings` holds the latest one in each arithmetic, with its precision.
"""
struct Quadratic{T}
    equations::Int
    unknowns::Int
    terms::Vector{Term{T}}
    roundings::Dict{DataType, Tuple{Int, Any}}
end

Quadratic(equations, unknowns, terms::Vector{Term{T}}) where {T} = Quadratic{T}(
    equations,
    unknowns,
    terms,
    Dict{DataType, Tuple{Int, Any}}(),
)

"Exact coefficients by (row, i, j), while a system is being assembled."
const Coefficients = Dict{NTuple{3, Int}, Exact}

function add_term!(coefficients::Coefficients, row, i, j, value)
    key = (row, min(i, j), max(i, j))
    coefficients[key] = get(coefficients, key, zero(Exact)) + value
    return coefficients
end

"The system with these coefficients. Terms with the same monomial are neighbours, and share its value."
function assemble(equations, unknowns, coefficients::Coefficients)
    keys_in_order = sort!([key for (key, value) in coefficients if !iszero(value)]; by = reverse)
    terms = Term{Exact}[Term{Exact}(key..., coefficients[key]) for key in keys_in_order]
    return Quadratic(equations, unknowns, terms)
end

"The bits of the arithmetic `T`."
bits(::Type{T}) where {T} = precision(T)
bits(::Type{Double}) = 2 * precision(Float64)

"The number of type `T` that is nearest to `x`."
nearest(::Type{T}, x) where {T} = T(x)
nearest(::Type{Double}, x::Exact) = Double(BigFloat(x; precision = 2 * bits(Double)))

"`F` with coefficients of type `T`."
function rounded(::Type{T}, F::Quadratic) where {T}
    latest, found = get(F.roundings, T, (0, nothing))
    if latest != bits(T)
        terms = Term{T}[Term{T}(t.row, t.i, t.j, nearest(T, t.coefficient)) for t in F.terms]
        found = Quadratic(F.equations, F.unknowns, terms)
        F.roundings[T] = (bits(T), found)
    end
    return found::Quadratic{T}
end

"`F` with its last unknown set to `value`."
function fix_last(F::Quadratic{Exact}, value::Exact)
    coefficients = Coefficients()
    for t in F.terms
        count = (t.i == F.unknowns) + (t.j == F.unknowns)
        i, j = t.i % F.unknowns, t.j % F.unknowns
        add_term!(coefficients, t.row, i, j, t.coefficient * value^count)
    end
    return assemble(F.equations, F.unknowns - 1, coefficients)
end

"F(z), for numbers or for symbolic expressions."
function evaluate(F::Quadratic, z::Vector{T}) where {T}
    values = T[zero(T) for _ in 1:F.equations]
    i, j, monomial = 0, 0, one(T)
    for t in F.terms
        if (t.i, t.j) != (i, j)
            i, j = t.i, t.j
            monomial = j == 0 ? one(T) : i == 0 ? z[j] : z[i] * z[j]
        end
        values[t.row] += t.coefficient * monomial
    end
    return values
end

"The Jacobian matrix of `F` at `z`."
function jacobian(F::Quadratic, z::Vector{T}) where {T}
    J = zeros(T, F.equations, F.unknowns)
    for t in F.terms
        if t.i > 0
            J[t.row, t.i] += t.coefficient * z[t.j]
            J[t.row, t.j] += t.coefficient * z[t.i]
        elseif t.j > 0
            J[t.row, t.j] += t.coefficient
        end
    end
    return J
end

"Σₖ Q(us[k], vs[k]), where Q(z, z) is the part of F(z) of degree two."
function bilinear(F::Quadratic, us::Vector{Vector{T}}, vs::Vector{Vector{T}}) where {T}
    values = zeros(T, F.equations)
    i, j, total = 0, 0, zero(T)
    for t in F.terms
        t.i == 0 && continue
        if (t.i, t.j) != (i, j)
            i, j, total = t.i, t.j, zero(T)
            for (u, v) in zip(us, vs)
                iszero(u[i]) || iszero(v[j]) || (total += u[i] * v[j])
            end
        end
        iszero(total) || (values[t.row] += t.coefficient * total)
    end
    return values
end

"The rational number that `x` equals."
exact(x::Union{Integer, Rational}) = Exact(x)

function exact(x::AbstractFloat)
    iszero(x) && return zero(Exact)
    bits = precision(x)
    shift = bits - 1 - exponent(x)
    mantissa = setprecision(() -> BigInt(ldexp(BigFloat(x), shift)), BigFloat, bits)
    return shift >= 0 ? mantissa // big(2)^shift : Exact(mantissa << -shift)
end

"`v` at the current precision of `BigFloat`."
widened(v) = BigFloat[BigFloat(x; precision = precision(BigFloat)) for x in v]
widened(v::Vector{Double}) = BigFloat[BigFloat(x) for x in v]

"`v` in the arithmetic `T`."
narrowed(::Type{T}, v::Vector) where {T} = T[T(x) for x in v]
narrowed(::Type{T}, v::Vector{T}) where {T} = v
