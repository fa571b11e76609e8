"""Sensitivity shaping with W1 alone: a singular problem, which Riccati methods refuse."""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

s = control.tf("s")
G = (5 - s) / ((s + 1) * (s + 2))
W1 = (s / 2 + 1) / (s + 0.01)

design = lmi.mixed_sensitivity(G, W1)
print(design, design.verify(), sep="\n")
print(f"the zero at 5 allows no less than {abs(W1(5)):.4f}; fastest controller pole {abs(design.K.poles()).max():.0f}")

loop = control.ss(G) * design.K
frequencies, times = np.geomspace(1e-3, 1e4, 400), np.linspace(0, 6, 2000)
figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
left.loglog(frequencies, abs(1 / (1 + loop(1j * frequencies))), label="sensitivity")
left.loglog(frequencies, design.gamma / abs(W1(1j * frequencies)), "--", label="certified bound")
left.set(xlabel="frequency (rad/s)", ylabel="gain")
left.legend()
right.plot(times, control.step_response(control.feedback(loop), times).outputs)
right.set(xlabel="time (s)", ylabel="step response")
figure.savefig("mixed_sensitivity.png", dpi=150)
