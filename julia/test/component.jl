@testset "component" begin
    P, solution = elliptope()
    singular, transition = settle(P, solution(0.0), 2), settle(P, solution(1.0), 2)
    @testset "witness sets and slices agree for any seed: $seed, $most" for seed in 1:5, most in (6, 0)
        settings = Settings(seed = seed, max_witness = most)
        found = component(P, singular.limit; settings = settings)
        @test (found.dimension, found.method) == (1, most > 0 ? :witness : :slicing)
        a = found.X[1, 2]
        @test found.X ≈ [1 a a; a 1 1; a 1 1] atol = 1.0e-10
        @test abs(a) > 1.0e-4
        @test component(P, transition.limit; settings = settings).dimension == 0
    end
    @testset "a cost that is larger by 1e-11 adds no dimension" begin
        C, C_bar = Diagonal([0, 0, 1 // 10^11]), Diagonal([1, 0, 0])
        Q = Problem([Matrix(1I, 3, 3)], [1], C, C_bar; blocks = [-3])
        tie = settle(Q, Solution(Q, -1, Diagonal([1, 0, 0]), [-1]), 1)
        @test is_event_at(tie, 0)
        @test component(Q, tie.limit).dimension == 1
    end
    @testset "X of size 1e6 adds no dimension: $copies, $noise" for copies in 1:2, noise in (0.0, 2.0^-53)
        # A curve through the double root at 3/2 then solves F to the last digit of a double.
        blocks(M) = kron(Matrix(1I, copies, copies), M)
        C, C_bar = blocks([0 -1 1; -1 0 -1; 1 -1 0]), blocks([0 2 -2; 2 0 0; -2 0 0])
        A = [symmetric(3copies, (i, i) => 1) for i in 1:(3copies)]
        Q = Problem(A, fill(10^6, 3copies), C, C_bar; blocks = fill(3, copies), noise = noise)
        function dimension(epsilon)
            V = solution(Float64(epsilon))
            v = ParSDO.packed(Q, Solution(Q, epsilon, 10^6 * blocks(V.X), repeat(V.y, copies)))
            return component(Q, ParSDO.exact(epsilon), 1.0e-30, v[1:(end - 1)], eps(), Settings()).dimension
        end
        @test (dimension(3 // 2), dimension(1 // 2)) == (0, copies)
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
