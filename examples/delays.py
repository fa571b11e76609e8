"""How much delay a loop bears: alone, when the delay varies, and together with a saturation."""

import control
from matplotlib import pyplot

import lmitool as lmi

A, Ad = [[0, 1], [-1, -1]], [[0, 0], [-1.5, -0.3]]  # a damped spring under delayed position and speed feedback
constant, varying = lmi.delay_margin(A, Ad), lmi.delay_margin(A, Ad, rate=0.5, tol=0.02)
print(constant, varying, varying.verify(), sep="\n")

u, s = lmi.uncertain, control.tf("s")
actuator = u.saturation("limit") * u.delay("lag", (0, 0.4))
print(lmi.stability(u.feedback(1 / (s**2 + s + 1), actuator * 1.5)))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
constant.plot(left)
lmi.sampling_margin([[0, 1], [-1, 0]], [[0], [1]], [[0, 0.5]], tol=0.03).plot(right)
figure.savefig("delays.png", dpi=150)
