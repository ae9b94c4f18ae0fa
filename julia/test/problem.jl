@testset "problem" begin
    P, solution = elliptope()
    @testset "F is the constraints, and then XS + SX" begin
        X, y, epsilon = [2 1 3; 1 5 -1; 3 -1 4] .// 1, [1, -2, 7], 3
        S = [0 -1 1; -1 0 -1; 1 -1 0] + epsilon * [0 2 -2; 2 0 0; -2 0 0] - Diagonal(y)
        z = ParSDO.Exact.(ParSDO.packed(P, (X = X, y = y, epsilon = epsilon)))
        F = ParSDO.evaluate(P.optimality, z)
        @test F[1:3] == diag(X) .- 1
        @test only(ParSDO.unpack(P, F[4:end])) == (X * S + S * X) / 2
    end
    @testset "the branch is optimal only between its transition points" begin
        is_optimal(epsilon) = ParSDO.is_optimal(P, ParSDO.point(P, solution(epsilon)))
        @test is_optimal(1.4) && !is_optimal(1.6)
    end
    @testset "floats carry noise, and are held exactly" begin
        @test P.noise == 0 && crossing(0.1)[1].noise == 2.0^-53
        @test ParSDO.exact(-0.1) == -3602879701896397 // 2^55
        @test ParSDO.exact(2.0^70) == big(2)^70
    end
    @testset "malformed data are refused" begin
        unit, swap = [1 0; 0 1], [0 1; 1 0]
        @test_throws ArgumentError Problem([unit], [1], [0 1; 0 0], unit)
        @test_throws ArgumentError Problem([unit], [1, 2], unit, unit)
        @test_throws ArgumentError Problem([unit], [1], swap, unit; blocks = [-2])
        @test_throws ArgumentError Problem([unit], [1], unit, swap; A_bar = [unit, unit])
        @test_throws ArgumentError Problem([unit], [1], unit, swap; higher = [(B = [1],)])
        @test_throws ArgumentError Solution(P, 0, unit, [1])
    end
end
