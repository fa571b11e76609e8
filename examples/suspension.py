"""An active suspension, written as its block diagram. The data are those of MathWorks' example of that name."""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

u, s = lmi.uncertain, control.tf("s")
body, wheel, damper, spring, tyre = 300, 60, 1e3, 16e3, 190e3  # kg, N s/m and N/m; the force is in kN
strut = np.array([-spring, -damper, spring, damper])
A = np.array([[0, 1, 0, 0], strut / body, [0, 0, 0, 1], (-strut - [0, 0, tyre, 0]) / wheel])
B = np.array([[0, 0], [0, 1e3 / body], [0, 0], [tyre / wheel, -1e3 / wheel]])
car = control.ss(A, B, [[1, 0, -1, 0], A[1]], [[0, 0], B[1]])
actuator = 1 / (s / 60 + 1) * (1 + lmi.weight(0.4, 15, 3) * u.dynamics("actuator"))

model = u.connect(
    [
        "road = 0.07 bump",
        (actuator, "command", "force"),
        (car, ["road", "force"], ["deflection", "acceleration"]),
        "measured[0] = deflection + 0.01 noise[0]",
        "measured[1] = acceleration + 0.5 noise[1]",
        (0.8 * (s + 50) / (s + 500), "command", "effort"),
        (1.25 * (s / 150 + 1) / (s / 0.45 + 1), "acceleration", "comfort"),
        (12.5 * (s / 80 + 1) / (s / 8 + 1), "deflection", "handling"),
    ],
    inputs=["bump", "noise", "command"],
    outputs=["effort", "comfort", "handling", "measured"],
)
design = lmi.mu_synthesis(model, 2, 1)
print(model, design, sep="\n")

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(15, 4), layout="constrained")
design.plot(ax=left)
right.sharey(middle)
model["comfort", "bump"].plot_step(ax=middle, duration=3)
design.closed_loop["comfort", "bump"].plot_step(ax=right, duration=3)
middle.set(title="Comfort after a kerb, passive")
right.set(title="Comfort after a kerb, active")
figure.savefig("suspension.png", dpi=150)
