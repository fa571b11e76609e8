"""A certified norm, a stability certificate and an invariant ellipsoid for one plant."""

import control

import lmitool as lmi

# A mass on a spring, with a force as the input and half the position as the output.
plant = control.ss([[0, 1], [-2, -1]], [[0], [1]], [[0.5, 0]], 0, states=["position", "velocity"])

norm = lmi.hinf_norm(plant)
print(norm, norm.verify(), sep="\n", end="\n\n")

stable = lmi.stability(plant)
print(stable, f"P = {stable.P.round(4).tolist()}", stable.verify(), sep="\n", end="\n\n")

# The spring is uncertain and may vary in time: |force| <= |output|.
invariant = lmi.invariant_ellipsoid(plant, points=[[1, 0], [0, 1]])
print(invariant)
invariant.plot().figure.savefig("invariant_ellipsoid.png", dpi=150)
print("saved invariant_ellipsoid.png")
