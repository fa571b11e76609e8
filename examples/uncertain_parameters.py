"""A spring whose stiffness varies: decay rate, stability margin, rate bounds and pole regions."""

from matplotlib import pyplot

import lmitool as lmi


def spring(softest, stiffest):
    return lmi.ParameterBox([[0, 1], [0, -1]], [[[0, 0], [-1, 0]]], [(softest, stiffest)])


print(lmi.decay_rate(spring(1, 3)))
print(lmi.stability_margin(spring(1, 3)))
damped = lmi.poles_in_region(spring(1, 1.5), lmi.Region.sector(0.2) & lmi.Region.disk(2))
slow = lmi.parameter_dependent_stability(spring(1, 9), rates=1)  # too wide for one Lyapunov matrix
print(damped, slow, sep="\n")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
damped.plot(left)
slow.plot(right)
figure.savefig("uncertain_parameters.png", dpi=150)
