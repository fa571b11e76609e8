"""A speed loop around a motor with uncertain parameters: how robust is it, and what is the worst that can happen?"""

import control
from matplotlib import pyplot

import lmitool as lmi

u, s = lmi.uncertain, control.tf("s")
resistance, inductance = u.real("resistance", 2, percent=30), u.real("inductance", 0.5, percent=30)
friction = u.real("friction", 0.2, range=(0.1, 0.25))
motor = 0.015 / (inductance * s + resistance) / (0.02 * s + friction)
neglected = 1 + u.dynamics("neglected") * (s + 4) / (s + 80)
sensitivity = u.feedback(1, motor * neglected * (20 * s + 84) / (0.036 * s**2 + s))

margin, worst = lmi.robust_margin(sensitivity), lmi.worst_case_gain(sensitivity)
print(margin, worst, worst.verify(), sep="\n")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
margin.plot(left)
worst.plot_responses(right)
figure.savefig("robust_margin.png", dpi=150)
