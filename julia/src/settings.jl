"""
    Settings(; keywords...)

Every tolerance of the package. They assume equilibrated data and an ε of order one;
tolerances on a solution are relative to the larger of 1 and its largest entry.

# Tracking in double precision
- `degree = 16`: the degree of a Chebyshev piece.
- `piece_error = 1e-13`: the error allowed in a piece.
- `smoothness = 1e-4`: the largest tail of the Chebyshev series of log|det J| on a step that
  has no singular point. A zero of det J anywhere on the step leaves a tail above 1e-2.
- `first_step = 0.25`: the first step tried.
- `handover = 2^-10`: the endgame takes over when a step this short fails.
- `tracker_steps = 200`: the steps that the `Tracker` may take between two Chebyshev points.
- `max_steps = 20_000`: the steps after which a track counts as stalled.

# The endgame
- `order = 20`: the order of a Taylor piece.
- `pole_order = 6`: the order of the series of J⁻¹ that locates the nearest singular point.
- `agreement = 0.01`: two estimates of its distance must agree this well to aim at it.
- `closest = 1e-3`: one step leaves at least this fraction of the distance.
- `safe_step = 1/3`: the fraction of the radius of convergence taken when not aiming.
- `resume = 2^-7`: double precision resumes when that radius is back at this size.
- `pole_distance = 1e-8`: the distance from a pole at which the last piece starts.
- `pole_terms = 13`: the terms of that piece.
- `clearance = 64`: the doubles that must lie between the start and any singular point.
- `winding = 8`: the largest winding number that error estimates allow for.
- `guard_bits = 256`: the bits kept beyond those that the conditioning consumes.
- `narrow = 1e10`: the condition number up to which a step is taken in double-double arithmetic.
- `newton_steps = 24`: the iterations allowed to Newton's method.
- `rough = 1e-12`: how near `track` goes to a singular point.
- `near = 1e-24`: how near `sharpen` goes before it first deflates.

# Sharpening
- `checked_digits = 100`: a point of exact data must satisfy its equations to this many
  digits, or to `guard_digits` more than were asked for if that is more.
- `guard_digits = 40`: see above; the arithmetic carries as many again.
- `noise_factor = 256`: a residual within this multiple of the data's noise counts as zero.
- `max_deflated = 600`: the most unknowns of a deflated system.
- `cheap_deflated = 150`: on a branch, the most unknowns after more than one deflation (two for
  rounded data). Beyond that, the approach reaches the digits sooner by itself.
- `barrier_ratio = 0.05`: the reduction of μ per step of the barrier method.
- `max_certified = 150`: the most unknowns of a system given to `certify`.

# Components
- `max_witness = 6`: the most unknowns, after the linear equations, of a system given to `nid`.
- `monodromy_loops = 20`: the rounds of monodromy after which `nid` gives up on a witness set.
- `slice_radius = 0.01`: the distance from the point at which a slice is first solved.
- `slice_range = 5`: that solution is followed in by three times as many halvings of the distance,
  and out by this many doublings, or by more if the point is large.
- `slice_starts = 24`: the random starts for one slice.
- `slice_steps = 80`: the Gauss-Newton iterations from one start.
- `slice_slope = 16`: a solution that lags behind the approaching slices by this factor lies on
  a component that misses the point.
- `on_variety = 1e-13`: the residual of a point of the solution set in double precision.
- `seed = 0x5d0`: the seed of every generic choice.
"""
Base.@kwdef struct Settings
    degree::Int = 16
    piece_error::Float64 = 1.0e-13
    smoothness::Float64 = 1.0e-4
    first_step::Float64 = 0.25
    handover::Float64 = 2.0^-10
    tracker_steps::Int = 200
    max_steps::Int = 20_000
    order::Int = 20
    pole_order::Int = 6
    agreement::Float64 = 0.01
    closest::Float64 = 1.0e-3
    safe_step::Float64 = 1 / 3
    resume::Float64 = 2.0^-7
    pole_distance::Float64 = 1.0e-8
    pole_terms::Int = 13
    clearance::Int = 64
    winding::Int = 8
    guard_bits::Int = 256
    narrow::Float64 = 1.0e10
    newton_steps::Int = 24
    rough::Float64 = 1.0e-12
    near::Float64 = 1.0e-24
    checked_digits::Int = 100
    guard_digits::Int = 40
    noise_factor::Float64 = 256.0
    max_deflated::Int = 600
    cheap_deflated::Int = 150
    barrier_ratio::Float64 = 0.05
    max_certified::Int = 150
    max_witness::Int = 6
    monodromy_loops::Int = 20
    slice_radius::Float64 = 0.01
    slice_range::Int = 5
    slice_starts::Int = 24
    slice_steps::Int = 80
    slice_slope::Float64 = 16.0
    on_variety::Float64 = 1.0e-13
    seed::UInt32 = 0x05d0
end

"""
The size below which a pivot or an eigenvalue counts as zero at a point known to `accuracy`.
True zeros are a modest multiple of `accuracy`; the power leaves a third of the digits for it.
"""
negligible(accuracy) = cbrt(accuracy)^2

"The largest magnitude of an entry of `v`; 0 if it has none."
largest(v) = isempty(v) ? abs(zero(eltype(v))) : maximum(abs, v)

"The scale to which tolerances on the point `z` are relative."
magnitude(z) = max(largest(z), 1)

"The bits that hold this many decimal digits."
bits_for(digits) = ceil(Int, digits * log2(10))
