"""Two carts joined by a spring of uncertain stiffness: push the first, hold the second still.

The stiffness lies between 0.5 and 2.
"""

import control
import numpy as np
from matplotlib import pyplot

import lmitool as lmi

# States: both positions, both velocities. Inputs: a push on cart 2, sensor noise, the force on cart 1.
A, spring = np.eye(4, k=2), np.kron([[0, 0], [1, 0]], [[-1, 1], [1, -1]])
B = np.array([[0, 0, 0], [0, 0, 0], [0, 0, 1], [1, 0, 0]])
# Outputs: the position of cart 2, a tenth of the force, the noisy position of cart 2.
C = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]])
D = np.array([[0, 0, 0], [0, 0, 0.1], [0, 0.05, 0]])

# One gain for every stiffness, with the poles kept neither too slow nor too fast.
states_known = lmi.ParameterBox((A, B, C[:2], D[:2]), [spring], [(0.5, 2)])
robust = lmi.state_feedback(states_known, 1, region=lmi.Region.half_plane(-0.05) & lmi.Region.disk(15))
print(robust, f"K = {robust.K.round(2).tolist()}", sep="\n")

# With one sensor, and the stiffness measured as it changes.
one_sensor = lmi.ParameterBox((A, B, C, D), [spring], [(0.5, 2)])
scheduled = lmi.gain_scheduled_synthesis(one_sensor, 1, 1, backoff=0.05)
print(scheduled)

figure, (left, middle, right) = pyplot.subplots(1, 3, figsize=(14, 4), layout="constrained")
times = np.linspace(0, 30, 600)
for stiffness in (0.5, 1, 2):
    plant = one_sensor.at([stiffness])
    loops = {
        left: control.ss(plant.A - B[:, 2:] @ robust.K, B[:, :1], C[:1], 0),
        middle: plant.to_control().lft(scheduled.at([stiffness]), 1, 1)[0, 0],
    }
    for ax, loop in loops.items():
        ax.plot(times, control.impulse_response(loop, times).outputs, label=f"stiffness {stiffness}")
for ax, title in ((left, "State feedback"), (middle, "Gain-scheduled output feedback")):
    ax.set(title=title, xlabel="time (s)", ylabel="position of cart 2 after a kick")
    ax.legend()
robust.plot(right)
figure.savefig("two_mass_spring.png", dpi=150)
