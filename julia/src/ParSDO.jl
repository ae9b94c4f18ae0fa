"""
Numerical algebraic geometry for the parametric semidefinite program

    min ⟨C(ε), X⟩  subject to  ⟨A_i(ε), X⟩ = b_i(ε),  X ⪰ 0,

whose data are polynomials in ε.

[`track`](@ref) follows an optimal solution to the next singular point, [`sharpen`](@ref)
refines that point to any number of digits, [`component`](@ref) gives the local dimension
there, and [`classify`](@ref) says whether it is a transition point.
"""
module ParSDO

import HomotopyContinuation
using LinearAlgebra
import PrecompileTools
import Random

const HC = HomotopyContinuation
const Exact = Rational{BigInt}

# Neither of these is exported, which is why Project.toml admits only one minor version.
const Double = HC.DoubleF64
const COMPILE_DEFAULT = HC.COMPILE_DEFAULT

export Problem, Solution, Settings, track, sharpen, component, classify, solution_at

include("settings.jl")
include("generic.jl")
include("quadratic.jl")
include("elimination.jl")
include("problem.jl")
include("results.jl")
include("path.jl")
include("homotopy.jl")
include("march.jl")
include("expansion.jl")
include("deflation.jl")
include("pole.jl")
include("endgame.jl")
include("invariancy.jl")
include("certificate.jl")
include("tracking.jl")
include("refinement.jl")
include("component.jl")
include("bridge.jl")
include("precompile.jl")

end
