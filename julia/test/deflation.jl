@testset "deflation" begin
    function refined(terms, z; on_branch = false)
        F = ParSDO.assemble(maximum(first ∘ first, terms), length(z), ParSDO.Coefficients(terms))
        return setprecision(BigFloat, 640) do
            tolerance, start = big"1e-100", ParSDO.widened(z)
            return ParSDO.isosingular(
                F,
                start,
                big"1e-12",
                tolerance,
                Settings();
                on_branch = on_branch,
            )
        end
    end
    @testset "a root of multiplicity four: x² = y, y² = 0" begin
        root = refined([(1, 1, 1) => 1, (1, 0, 2) => -1, (2, 2, 2) => 1], [1.0e-12, -1.0e-12])
        @test maximum(abs, root.z) < 1.0e-100 && root.deflations == 3
    end
    @testset "a point of a double line: (x - y)² = 0" begin
        root = refined([(1, 1, 1) => 1, (1, 1, 2) => -2, (1, 2, 2) => 1], [1 + 1.0e-12, 1])
        @test abs(root.z[1] - root.z[2]) < 1.0e-100 && abs(root.z[1] - 1) < 1.0e-11
    end
    @testset "the fold of x² = ε" begin
        root = refined([(1, 1, 1) => 1, (1, 0, 2) => -1], [1.0e-12, 1.0e-24]; on_branch = true)
        @test maximum(abs, root.z) < 1.0e-100
    end
    @testset "xε = c has a singular point only if c = 0" begin
        hyperbola(c) = refined(
            [(1, 1, 2) => 1, (1, 0, 0) => -c],
            [1.0e-12, 1.0e-12];
            on_branch = true,
        )
        @test maximum(abs, hyperbola(0).z) < 1.0e-100
        @test hyperbola(1 // big(10)^60) === nothing
    end
end
