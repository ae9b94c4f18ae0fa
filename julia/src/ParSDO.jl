"""
Numerical algebraic geometry for the parametric semidefinite program

    min ⟨C + ε C_bar, X⟩  subject to  ⟨A_i, X⟩ = b_i + ε b_bar_i,  X ⪰ 0.

[`track`](@ref) follows an optimal solution to the next singular point, [`sharpen`](@ref)
refines that point to any number of digits, [`component`](@ref) gives the local dimension
there, and [`classify`](@ref) says whether it is a transition point.
"""
module ParSDO

import HomotopyContinuation
using LinearAlgebra
import PrecompileTools
using Random: Random, MersenneTwister

const HC = HomotopyContinuation
const Exact = Rational{BigInt}

export Problem, Solution, Settings, track, sharpen, component, classify, solution_at

include("settings.jl")
include("quadratic.jl")
include("elimination.jl")
include("problem.jl")
include("results.jl")
include("path.jl")
include("march.jl")
include("expansion.jl")
include("deflation.jl")
include("pole.jl")
include("endgame.jl")
include("invariancy.jl")
include("certificate.jl")
include("tracking.jl")
include("component.jl")
include("bridge.jl")
include("precompile.jl")

end
