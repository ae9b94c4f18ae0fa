@testset "invariancy" begin
    @testset "the dual set shrinks to a point: (1 + y)(2 - y) ≥ ε² up to 3/2" begin
        P = Problem([[-1 0; 0 1]], [0], [1 0; 0 2], [0 1; 1 0])
        node = Solution(P, 0.25, zeros(2, 2), [0.1])
        result = sharpen(P, node, 1.5, 2; digits = 50, regular = false)
        @test is_event_at(result, 3 // 2) && result.limit.rank_S == [1]
        @test only(result.limit.y) ≈ 0.5 atol = 1.0e-20
        @test sharpen(P, node, 1.5, 1; regular = false).outcome == :end
    end
    @testset "b moves: tr X = 2 and X[1, 2] = ε up to 1" begin
        P = Problem(
            [[1 0; 0 1], [0 1; 1 0]],
            [2, 0],
            zeros(Int, 2, 2),
            zeros(Int, 2, 2);
            b_bar = [0, 2],
        )
        node = Solution(P, 0.0, [1.5 0; 0 0.5], [0, 0])
        result = sharpen(P, node, 1, 2; digits = 50, regular = false)
        @test is_event_at(result, 1) && result.limit.rank_X == [1]
    end
    @testset "an entry near the noise is not dropped: x₁ - x₃ = 1/2 - ε and Σx = 1 up to 3/2" begin
        A, nought = [Diagonal([1.0, 0, -1]), Diagonal([1.0, 1, 1])], zeros(3, 3)
        P = Problem(A, [0.5, 1], nought, nought; b_bar = [-1, 0], blocks = [-3])
        function from(x)
            node = Solution(P, 0, Diagonal([0.5 + x, 0.5 - 2x, x]), [0, 0])
            return sharpen(P, node, 1.5, 2; regular = false)
        end
        @test from(1.0e-6).limit.epsilon ≈ 1.5
        @test from(1.0e-11).outcome == :stalled
    end
    @testset "a nonlinearity interval is not taken for one" begin
        P, solution = elliptope()
        @test sharpen(P, solution(1.0), 1.5, 2; regular = false).outcome == :stalled
    end
end
