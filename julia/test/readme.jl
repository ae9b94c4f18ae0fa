@testset "the example in the README gives the results that it shows" begin
    readme = read(joinpath(@__DIR__, "..", "README.md"), String)
    example = match(r"```julia\r?\n(using ParSDO.*?)```"s, readme)[1]
    checked = replace(example, r"^([^#\n]+?) +# => (.*)$"m => s"@test (\1) == (\2)")
    sandbox = Module()
    Core.eval(sandbox, :(using Test))
    include_string(sandbox, checked)
end
