"""Four controllers and an observer for one unstable plant."""

import control
from matplotlib import pyplot

import lmitool as lmi

# Inputs: a disturbance, sensor noise, the control. Outputs: the position, the control, the measurement.
plant = control.ss(
    [[0, 1], [1, -1]], [[0, 0, 0], [1, 0, 1]], [[1, 0], [0, 0], [1, 0]], [[0, 0, 0], [0, 0, 1], [0, 0.1, 0]]
)

designs = {"H-infinity": lmi.hinf_synthesis(plant, 1, 1), "H2": lmi.h2_synthesis(plant, 1, 1)}
designs["mixed"] = lmi.mixed_synthesis(plant, 1, 1, hinf_bound=1.1 * designs["H-infinity"].gamma)
designs["static"] = lmi.reduced_order_synthesis(plant, 1, 1, order=0)
print(lmi.observer(plant, 1, 1, objective="h2"), end="\n\n")

figure, axes = pyplot.subplots(layout="constrained")
for name, design in designs.items():
    print(f"{name}: {design}", design.verify(), sep="\n", end="\n\n")
    response = control.step_response(design.closed_loop[0, 0], 15)
    axes.plot(response.time, response.outputs, label=name)
axes.set(xlabel="time (s)", ylabel="position after a step disturbance")
axes.legend()
figure.savefig("output_feedback.png", dpi=150)
