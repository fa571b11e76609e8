"""Two PID loops for Wood and Berry's distillation column, with true delays and uncertain valves, in minutes."""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

u, s, identity = lmi.uncertain, control.tf("s"), np.eye(2)
column = u.block(
    [
        [12.8 / (16.7 * s + 1) * u.delay("top delay", 1), -18.9 / (21 * s + 1) * u.delay("steam delay", 3)],
        [6.6 / (10.9 * s + 1) * u.delay("reflux delay", (6, 8)), -19.4 / (14.4 * s + 1) * u.delay("bottom delay", 3)],
    ]
)
valves = u.block([[u.real("reflux", 1, percent=20), 0], [0, u.real("steam", 1, percent=20)]])
top = lmi.tunable.pid("top", filter_time=0.5)
bottom = lmi.tunable.pid("bottom", filter_time=0.5)
L = column * valves * u.block([[top, 0], [0, bottom]])

tracking = lmi.goal.gain((s / 2 + 0.03) / (s + 3e-4) * u.feedback(identity, L)).named("tracking")
overshoot = (lmi.goal.gain(T := u.feedback(L)) <= 1.3).named("overshoot")
design = lmi.tune(minimize=tracking, require=overshoot, starts=2, tol=0.05)
print(design, design.table(), sep="\n")

figure, panels = pyplot.subplots(1, 2, figsize=(11, 4), layout="constrained")
for k, (axes, name) in enumerate(zip(panels, ["top", "bottom"], strict=True)):
    T.fix(design.values)[k, k].plot_step(ax=axes, duration=120)
    axes.set(title=f"Setpoint step of the {name} composition", xlabel="time (min)")
figure.savefig("tune_pid.png", dpi=150)
