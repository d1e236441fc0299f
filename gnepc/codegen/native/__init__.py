"""The Numba back end: a method's whole iteration as statements, fused into loops, and printed as a kernel."""

from gnepc.codegen.native.backend import native_backend

__all__ = ["native_backend"]
