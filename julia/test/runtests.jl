using LinearAlgebra
using ParSDO
using Test

include("problems.jl")

@testset "ParSDO" begin
    include("generic.jl")
    include("elimination.jl")
    include("problem.jl")
    include("deflation.jl")
    include("tracking.jl")
    include("invariancy.jl")
    include("component.jl")
    include("polynomial.jl")
    include("readme.jl")
end
