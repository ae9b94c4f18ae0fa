"""
Gaussian elimination with complete pivoting, which reveals the rank in any arithmetic.

The first `rank` of `rows` and of `columns` select a well conditioned square submatrix, whose
LU factors lead `factors`. For a nonsingular matrix, `sign` is that of the determinant.
"""
struct Elimination{T}
    factors::Matrix{T}
    rows::Vector{Int}
    columns::Vector{Int}
    rank::Int
    sign::Int
end

"Eliminate until no entry exceeds `tolerance` in magnitude."
function eliminate(matrix::AbstractMatrix{T}, tolerance = 0) where {T}
    A = Matrix{T}(matrix)
    m, n = size(A)
    rows, columns, rank, parity = collect(1:m), collect(1:n), 0, 1
    for k in 1:min(m, n)
        p, q = find_pivot(A, k, T(tolerance))
        p == 0 && break
        rows[k], rows[p], columns[k], columns[q] = rows[p], rows[k], columns[q], columns[k]
        for j in 1:n
            A[k, j], A[p, j] = A[p, j], A[k, j]
        end
        for i in 1:m
            A[i, k], A[i, q] = A[i, q], A[i, k]
        end
        parity *= (p == k ? 1 : -1) * (q == k ? 1 : -1) * (A[k, k] < zero(T) ? -1 : 1)
        # Deflated systems are mostly zeros, and each operation on a BigFloat allocates.
        active = [i for i in (k + 1):m if !iszero(A[i, k])]
        for i in active
            A[i, k] /= A[k, k]
        end
        for j in (k + 1):n
            factor = A[k, j]
            iszero(factor) && continue
            @inbounds for i in active
                A[i, j] -= A[i, k] * factor
            end
        end
        rank = k
    end
    return Elimination{T}(A, rows, columns, rank, parity)
end

function find_pivot(A, k, tolerance)
    p, q, above, below = 0, 0, tolerance, -tolerance
    @inbounds for j in k:size(A, 2), i in k:size(A, 1)
        a = A[i, j]
        if !iszero(a) && (a > above || a < below)
            p, q, above = i, j, abs(a)
            below = -above
        end
    end
    return p, q
end

pivot_rows(E::Elimination) = E.rows[1:E.rank]
pivot_columns(E::Elimination) = E.columns[1:E.rank]
free_columns(E::Elimination) = E.columns[(E.rank + 1):end]
nullity(E::Elimination) = length(E.columns) - E.rank

"The x that vanishes in the free columns and satisfies the pivot rows of A x = `rhs`."
function solve(E::Elimination{T}, rhs) where {T}
    w = T[rhs[i] for i in pivot_rows(E)]
    for k in 1:E.rank, i in (k + 1):E.rank
        iszero(E.factors[i, k]) || (w[i] -= E.factors[i, k] * w[k])
    end
    return back_substitute(E, [w; zeros(T, nullity(E))])
end

"As above, with the relative accuracy of `E`, for a right-hand side of any size."
function solve(E::Elimination{Double}, rhs::Vector{BigFloat})
    unit = largest(rhs)
    iszero(unit) && return zeros(BigFloat, length(E.columns))
    return unit * widened(solve(E, narrowed(Double, rhs / unit)))
end

"The null vector with these `values` in the free columns."
null_vector(E::Elimination{T}, values) where {T} = back_substitute(
    E,
    [zeros(T, E.rank); T.(values)],
)

"The basis of the null space that is the identity in the free columns."
function kernel(E::Elimination{T}) where {T}
    basis = zeros(T, length(E.columns), nullity(E))
    for k in 1:nullity(E)
        basis[:, k] = null_vector(E, [Int(i == k) for i in 1:nullity(E)])
    end
    return basis
end

function back_substitute(E::Elimination, w)
    for k in E.rank:-1:1
        for j in (k + 1):length(w)
            iszero(E.factors[k, j]) || (w[k] -= E.factors[k, j] * w[j])
        end
        w[k] /= E.factors[k, k]
    end
    return w[invperm(E.columns)]
end

"Whether the symmetric matrix `M` is positive definite."
function is_definite(M::AbstractMatrix)
    A = Matrix(M)
    for k in axes(A, 1)
        A[k, k] > zero(eltype(A)) || return false
        for j in (k + 1):size(A, 1), i in j:size(A, 1)
            A[i, j] -= A[i, k] * A[j, k] / A[k, k]
        end
    end
    return true
end
