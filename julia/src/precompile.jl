# Each method of the package, run once while it is installed. Otherwise every new process would spend
# minutes on compiling them, most of that on `nid` and `certify`.

"A `poll` of `Bridge` that never asks to stop."
go_on() = Cint(0)

"Track and sharpen from `z` = (x, y, ε) as pyparsdo does. The lines of `problem` are parted by commas."
function rehearse(problem, z::Vector{Float64}, stop; regular = true)
    text, poll = replace(problem, ", " => "\n"), Int(@cfunction(go_on, Cint, ()))
    node = Bridge.encoded(z)
    regular && (node = String(split(Bridge.track(text, node, stop, poll), '\n')[3]))
    return Bridge.sharpen(text, node, string(z[end]), stop, "20", regular ? "1" : "0", poll)
end

PrecompileTools.@compile_workload begin
    let A = [[Int(i == j == k) for i in 1:3, j in 1:3] for k in 1:3]
        problem = Problem(A, [1, 1, 1], [0 -1 1; -1 0 -1; 1 -1 0], [0 2 -2; 2 0 0; -2 0 0])
        start = Solution(problem, 1, [1 -0.5 0.5; -0.5 1 0.5; 0.5 0.5 1], [-1, -1, -1])
        classify(problem, sharpen(problem, track(problem, start, 2), 2))
        # This point lies on a curve of solutions, which `nid` finds, and so do slices.
        singular = sharpen(problem, track(problem, start, -1), -1)
        classify(problem, singular)
        component(problem, singular.limit; settings = Settings(max_witness = 0))
    end
    for noise in ("0.0", "1e-16")
        crossing = "$noise 1 2, 0 1 0 0 1, 0 1 1 1 1, 0 1 2 2 1, 1 0 1 1 1, 1 0 2 2 -1"
        rehearse(crossing, [1.0, 0, 0, -1, -1], "1")
        tie = Bridge.encoded([1.0, 0, 0, 0])
        Bridge.component(replace(crossing, ", " => "\n"), tie, "0", "1e-30", "1e-15", 0)

        pole = "$noise 1 2, 0 1 0 0 1, 0 0 1 2 1, 0 1 2 2 1, 1 0 1 1 1"
        rehearse(pole, [1.0, -1, 1, -1, 1], "-1")
        curved = "$noise 1 1 1, 0 1 0 0 1, 0 1 1 1 1, 1 1 1 1 1, 0 1 2 2 1, 2 0 1 1 1, 0 0 2 2 1/2"
        rehearse(curved, [1.0, 0, 0, 0], "2")

        # Invariancy intervals whose solutions are not unique.
        moving_C = "$noise 1 2, 0 0 1 1 1, 0 0 2 2 2, 0 1 1 1 -1, 0 1 2 2 1, 1 0 1 2 1"
        rehearse(moving_C, [0, 0, 0, 0.5, 0.25], "2"; regular = false)
        moving_b = "$noise 2 2, 0 1 0 0 2, 0 1 1 1 1, 0 1 2 2 1, 0 2 1 2 1, 1 2 0 0 2"
        rehearse(moving_b, [1.5, 0, 0.5, 0, 0, 0], "2"; regular = false)
    end
    Bridge.versions()
    Bridge.LATEST[] = nothing
end
