@testset "component" begin
    P, solution = elliptope()
    singular, transition = settle(P, solution(0.0), 2), settle(P, solution(1.0), 2)
    @testset "witness sets and slices agree: $method" for (method, settings) in (
            (:witness, Settings()),
            (:slicing, Settings(max_witness = 0)),
        )
        found = component(P, singular.limit; settings = settings)
        @test (found.dimension, found.method) == (1, method)
        a = found.X[1, 2]
        @test found.X ≈ [1 a a; a 1 1; a 1 1] atol = 1.0e-10
        @test abs(imag(a)) > 1.0e-4
        @test component(P, transition.limit; settings = settings).dimension == 0
    end
    @testset "a cost that is larger by 1e-11 adds no dimension" begin
        C, C_bar = Diagonal([0, 0, 1 // 10^11]), Diagonal([1, 0, 0])
        Q = Problem([Matrix(1I, 3, 3)], [1], C, C_bar; blocks = [-3])
        tie = settle(Q, Solution(Q, -1, Diagonal([1, 0, 0]), [-1]), 1)
        @test is_event_at(tie, 0)
        @test component(Q, tie.limit).dimension == 1
    end
    @testset "Algorithm 4" begin
        @test classify(P, singular) == :singular
        @test classify(P, transition) == :transition
        Q, other = crossing(0)
        crossed = settle(Q, other(-1.0), 1)
        @test component(Q, crossed.limit).dimension == 2
        @test classify(Q, crossed) == :transition
    end
end
