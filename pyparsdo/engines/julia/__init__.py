"""The engine that runs ParSDO.jl: starting Julia, and the exchange with it."""
