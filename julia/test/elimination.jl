@testset "elimination" begin
    A = big.([1 2 3 4; 2 4 6 8; 0 1 5 2]) .// 1
    E = ParSDO.eliminate(A)
    @test E.rank == 2
    @test iszero(A * ParSDO.kernel(E)) && size(ParSDO.kernel(E)) == (4, 2)
    @test A * ParSDO.solve(E, [1, 2, 7]) == [1, 2, 7]
    for M in ([0.0 1; 1 0], [2.0 1 0; 1 -5 1; 0 1 3], [1.0 2 0; -7 1 1; 0 1 3])
        @test ParSDO.eliminate(M).sign == sign(det(M))
    end
    @test ParSDO.eliminate([1 1; 1 1 + 1.0e-12], 1.0e-9).rank == 1
    @test ParSDO.is_definite([2.0 1; 1 1]) && !ParSDO.is_definite([1.0 1; 1 1])
end
