@testset "tracking" begin
    P, solution = elliptope()
    @testset "the pieces hold the solution up to the singular point" begin
        result = settle(P, solution(0.75), 2)
        @test is_event_at(result, 3 // 2)
        @test (result.limit.rank_X, result.limit.rank_S) == ([1], [1])
        for epsilon in [0.75:0.05:1.5; 1.5 .- 10.0.^(-12:-2)]
            @test solution_at(P, result, epsilon).X ≈ solution(epsilon).X atol = 1.0e-12
            @test solution_at(P, result, epsilon).y ≈ solution(epsilon).y atol = 1.0e-12
        end
        @test_throws DomainError solution_at(P, result, 1.6)
    end
    @testset "a simple transition point is certified" begin
        lo, hi = settle(P, solution(0.25), -1).limit.enclosure
        @test lo <= -1 // 2 <= hi && hi - lo < 1.0e-12
    end
    @testset "a Jacobian that turns singular while the eigenvalues stay put" begin
        result = settle(P, solution(0.0), 2)
        @test is_event_at(result, 1 // 2) && result.limit.deflations > 0
        @test result.limit.X ≈ solution(0.5).X atol = 1.0e-50
    end
    @testset "an eigenvalue that touches zero" begin
        Q, other = box([0 -1 // 3; -1 // 3 1], [0 1; 1 0])
        result = settle(Q, other(-0.5), 1)
        @test is_event_at(result, 1 // 3) && result.limit.enclosure === nothing
    end
    @testset "the approach alone gives the digits where deflation is too large" begin
        Q, other = box([0 -1 // 3; -1 // 3 1], [0 1; 1 0])
        rough, settings = track(Q, other(-0.5), 1), Settings(cheap_deflated = 0)
        result = sharpen(Q, rough, 1; digits = 50, settings = settings)
        @test is_event_at(result, 1 // 3) && result.limit.deflations == 0
    end
    @testset "√2 to 1000 digits" begin
        Q, other = box([2 0; 0 1], [0 1; 1 0])
        limit = settle(Q, other(2.0), 0; digits = 1000).limit
        @test abs(ParSDO.exact(limit.epsilon)^2 - 2) < 1 // big(10)^1000
    end
    @testset "a pole with a branch point: X[1, 2] = -√ε and y[2] = -1 / √ε" begin
        A, b_bar = [[1 0; 0 0], [0 0; 0 1]], [0, 1]
        Q = Problem(A, [1, 0], [0 1; 1 0], zeros(Int, 2, 2); b_bar = b_bar)
        result = settle(Q, Solution(Q, 1, [1 -1; -1 1], [-1, -1]), 0; digits = 16)
        @test !result.limit.bounded && abs(result.limit.epsilon) <= result.limit.error <= 1.0e-16
        for epsilon in 10.0.^(-14:2:0)
            @test solution_at(Q, result, epsilon).y[2] ≈ -1 / sqrt(epsilon) rtol = 1.0e-12
        end
    end
    @testset "a crossing avoided by 1e-30 is passed, unless that is noise" begin
        Q, other = crossing(1 // big(10)^30)
        passed = settle(Q, other(-1.0), 1)
        @test passed.outcome == :passed
        @test track(Q, passed.node, 1).node.X ≈ other(1.0).X atol = 1.0e-14
        Q, other = crossing(1.0e-30)
        limit = settle(Q, other(-1.0), 1).limit
        @test abs(limit.epsilon) + 1.0e-30 <= limit.error < 1.0e-12
    end
    @testset "a track stops when asked to, and does not start from a point that is not optimal" begin
        @test track(P, solution(0.0), 2; interrupted = () -> true).outcome == :interrupted
        @test track(P, solution(1.75), 2).outcome == :stalled
    end
end
