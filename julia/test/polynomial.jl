@testset "polynomial data" begin
    elliptope_at = last(elliptope())
    units = [symmetric(3, (i, i) => 1) for i in 1:3]
    C, C_bar = [0 -1 1; -1 0 -1; 1 -1 0], [0 2 -2; 2 0 0; -2 0 0]

    @testset "ε³ in place of ε moves the points to their cube roots" begin
        P = Problem(units, [1, 1, 1], C, 0C; higher = [NamedTuple(), (C = C_bar,)])
        V = elliptope_at(1.0)
        right = settle(P, Solution(P, 1, V.X, V.y), 2)
        @test abs(ParSDO.exact(right.limit.epsilon)^3 - 3 // 2) < 1.0e-50
        @test right.limit.enclosure !== nothing && classify(P, right) == :transition
        @test solution_at(P, right, 1.1).X ≈ elliptope_at(1.1^3).X atol = 1.0e-12
        left = settle(P, Solution(P, 1, V.X, V.y), 0)
        @test abs(ParSDO.exact(left.limit.epsilon)^3 - 1 // 2) < 1.0e-50
        @test component(P, left.limit).dimension == 1 && classify(P, left) == :singular
    end
    @testset "constraints that are mixed by ε keep their points" begin
        # The first becomes (1 + ε²) X₁₁ + ε X₂₂ = 1 + ε + ε².
        nought = zero(units[1])
        P = Problem(
            units,
            [1, 1, 1],
            C,
            C_bar;
            A_bar = [units[2], nought, nought],
            b_bar = [1, 0, 0],
            higher = [(A = [units[1], nought, nought], b = [1, 0, 0])],
        )
        mixed(epsilon) = [1 + epsilon^2 0 0; epsilon 1 0; 0 0 1] \ elliptope_at(epsilon).y
        result = settle(P, Solution(P, 1, elliptope_at(1.0).X, mixed(1.0)), 2)
        @test is_event_at(result, 3 // 2) && result.limit.enclosure !== nothing
        @test (result.limit.rank_X, result.limit.rank_S) == ([1], [1])
        @test solution_at(P, result, 1.25).y ≈ mixed(1.25) atol = 1.0e-12
    end
    @testset "C and b move together: the value is (1 + ε) min(ε, 1)" begin
        P = Problem([[1 0; 0 1]], [1], [0 0; 0 1], [1 0; 0 0]; b_bar = [1], blocks = [-2])
        start = Solution(P, 0, [1 0; 0 0], [0])
        result = settle(P, start, 2)
        @test is_event_at(result, 1) && result.limit.X ≈ [2 0; 0 0]
        @test component(P, result.limit).dimension == 1
        @test sharpen(P, start, 1, 2; regular = false).outcome == :stalled
    end
    @testset "a constraint that loses its rank is an event: ε x = ε, min x" begin
        P = Problem([fill(0, 1, 1)], [0], fill(1, 1, 1), fill(0, 1, 1); A_bar = [fill(1, 1, 1)], b_bar = [1])
        limit = settle(P, Solution(P, 1, fill(1, 1, 1), [1]), -1; digits = 16).limit
        @test !limit.bounded && abs(limit.epsilon) <= limit.error <= 1.0e-16
    end
end
