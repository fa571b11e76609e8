"""Passivity of an RLC circuit, its index, and a gain bound in a band of frequencies."""

import control
import numpy as np

import lmitool as lmi

s = control.tf("s")
admittance = s / (s**2 + 0.2 * s + 1)

passive = lmi.passivity(admittance)
print(passive, passive.verify(), sep="\n")
print(lmi.passivity_index(admittance, "output"))

# The least g with |G|^2 < g between 2 and 5 rad/s, from the KYP builder; then a proof of a round figure.
g = lmi.scalar()
print(lmi.Problem(lmi.kyp(admittance, lmi.block_diag(-1, g), band=(2, 5)), minimize=g).solve())
banded = lmi.dissipativity(admittance, np.diag([-1, 0.5]), band=(2, 5))
print(banded)
banded.plot().figure.savefig("passivity.png", dpi=150)
