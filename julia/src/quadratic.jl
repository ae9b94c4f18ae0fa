"The term `coefficient * z[i] * z[j]` of equation `row`, where i ≤ j and z[0] stands for 1."
struct Term{T}
    row::Int
    i::Int
    j::Int
    coefficient::T
end

"A sparse system of polynomials of degree at most two. Deflation keeps a system in this class."
struct Quadratic{T}
    equations::Int
    unknowns::Int
    terms::Vector{Term{T}}
end

"Exact coefficients by (row, i, j), while a system is being assembled."
const Coefficients = Dict{NTuple{3, Int}, Exact}

function add_term!(coefficients::Coefficients, row, i, j, value)
    key = (row, min(i, j), max(i, j))
    coefficients[key] = get(coefficients, key, zero(Exact)) + value
    return coefficients
end

function assemble(equations, unknowns, coefficients::Coefficients)
    keys_in_order = sort!([key for (key, value) in coefficients if !iszero(value)])
    terms = Term{Exact}[Term{Exact}(key..., coefficients[key]) for key in keys_in_order]
    return Quadratic{Exact}(equations, unknowns, terms)
end

"`F` with coefficients of type `T`."
function rounded(::Type{T}, F::Quadratic) where {T}
    terms = Term{T}[Term{T}(t.row, t.i, t.j, T(t.coefficient)) for t in F.terms]
    return Quadratic{T}(F.equations, F.unknowns, terms)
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
    for t in F.terms
        monomial = t.j == 0 ? one(T) : t.i == 0 ? z[t.j] : z[t.i] * z[t.j]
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
function bilinear(F::Quadratic{T}, us, vs) where {T}
    values = zeros(T, F.equations)
    for t in F.terms
        t.i == 0 && continue
        total = zero(T)
        for (u, v) in zip(us, vs)
            iszero(u[t.i]) || iszero(v[t.j]) || (total += u[t.i] * v[t.j])
        end
        values[t.row] += t.coefficient * total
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
