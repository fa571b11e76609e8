"""Rigorous checks in floating point: enclosures, definiteness, linear systems, exact stability tests.

This layer imports no other, so a certificate is checked by code that shares nothing with the solver.
"""

from .definite import is_positive_definite, prove_positive_definite
from .enclosure import Enclosure
from .linear import ProvenInverse, enclose_solution, refined_solution
from .verification import Check, Verification

__all__ = [
    "Check",
    "Enclosure",
    "ProvenInverse",
    "Verification",
    "enclose_solution",
    "is_positive_definite",
    "prove_positive_definite",
    "refined_solution",
]
