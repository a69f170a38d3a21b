# cython: language_level=3
"""The addresses of SciPy's BLAS and LAPACK routines, so that users need none of their own."""

from scipy.linalg.cython_blas cimport ddot, dgemm
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dsyev


def addresses():
    return (
        <size_t><void*>ddot,
        <size_t><void*>dgemm,
        <size_t><void*>dsyev,
        <size_t><void*>dpotrf,
        <size_t><void*>dpotri,
    )
