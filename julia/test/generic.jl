@testset "the generic numbers are those of SplitMix64, in every version of Julia" begin
    # Its first output for the seed 0 is odd.
    @test ParSDO.draw!(ParSDO.Stream(0)) == -(1 + (0xe220a8397b1dcdaf >> 12) / 2^52) / 2
    @test all(x -> 0.5 <= abs(x) < 1, ParSDO.generic_complex(ParSDO.Stream(1), 100))
end
