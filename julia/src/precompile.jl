# A track on the elliptope to a certified transition point, so that the first one is not compiled
# while the user waits.
PrecompileTools.@compile_workload begin
    let A = [[Int(i == j == k) for i in 1:3, j in 1:3] for k in 1:3]
        problem = Problem(A, [1, 1, 1], [0 -1 1; -1 0 -1; 1 -1 0], [0 2 -2; 2 0 0; -2 0 0])
        start = Solution(problem, 1, [1 -0.5 0.5; -0.5 1 0.5; 0.5 0.5 1], [-1, -1, -1])
        sharpen(problem, track(problem, start, 2), 2)
    end
end
