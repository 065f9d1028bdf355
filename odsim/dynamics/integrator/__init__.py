"""Gauss-Legendre collocation, compiled once for every scenario."""
