"""
A stream of generic numbers (SplitMix64). Julia's own generators give other numbers for one seed in
each of its versions, and the answers of this package should be the same in all.
"""
mutable struct Stream
    state::UInt64
end

"The next number of the stream. It lies in ±[1/2, 1), so that no direction is nearly missed."
function draw!(stream::Stream)
    bits = stream.state += 0x9e3779b97f4a7c15
    bits = xor(bits, bits >> 30) * 0xbf58476d1ce4e5b9
    bits = xor(bits, bits >> 27) * 0x94d049bb133111eb
    bits = xor(bits, bits >> 31)
    return (isodd(bits) ? -0.5 : 0.5) * (1 + ldexp(Float64(bits >> 12), -52))
end

"A real array of this shape."
generic(stream::Stream, shape::Int...) = reshape([draw!(stream) for _ in 1:prod(shape)], shape)

"A complex array of this shape."
function generic_complex(stream::Stream, shape::Int...)
    return generic(stream, shape...) .* cis.(2pi .* generic(stream, shape...))
end
