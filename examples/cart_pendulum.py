"""From the equations of a pendulum on a cart to one gain for all its parameters, and the tilts that it recovers."""

import numpy as np
from matplotlib import pyplot

import lmitool as lmi

u, g = lmi.uncertain, 9.81
cart = u.real("cart mass", 1.0, percent=15)
bob = u.real("bob mass", 0.25, percent=30)
length = u.real("length", 0.5, percent=10)
friction = u.real("friction", 0.2, range=(0, 0.4))

# Near the upright position, for a point mass on a light rod and a force F on the cart:
#     (cart + bob) x'' + bob length angle'' = F - friction x',        x'' + length angle'' = g angle
# The states are the position, the angle, and their rates. Each row is one derivative, in terms of the states and F.
state, force = np.eye(5)[:4, None], np.eye(5)[4:]
position, angle, speed, spin = state
acceleration = (force - friction * speed - bob * (g * angle)) / cart
rows = u.block([[speed], [spin], [acceleration], [(g * angle - acceleration) / length]])
model = u.ss(rows[:, :4], rows[:, 4:], np.eye(4))

design = lmi.stabilize(model, decay_rate=0.5)
print(design, f"K = {design.K.round(2).tolist()}", sep="\n")

# The motor gives 10 N, the track ends at 1 m, and the linearization holds to about 0.3 rad.
region = lmi.region_of_attraction(model, design.K, 10, state_limits=[1, 0.3, np.inf, np.inf])
print(region, region.verify(), sep="\n")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
region.plot(left, states=[0, 1]).set(xlabel="position (m)", ylabel="angle (rad)")
region.plot(right, states=[1, 3]).set(xlabel="angle (rad)", ylabel="angular rate (rad/s)")
figure.savefig("cart_pendulum.png", dpi=150)
