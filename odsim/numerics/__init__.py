"""Arrays, Chebyshev tables, numerical derivatives, compilation and SIMD."""
