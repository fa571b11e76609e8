"""Four gains of one uncertain plant: H-infinity, H2, energy to peak and peak to peak."""

import lmitool as lmi

# A mass on a spring; the stiffness lies in [1.8, 2.2] and the damping in [0.8, 1.2].
nominal = ([[0, 1], [0, 0]], [0, 1], [1, 0], 0)
box = lmi.ParameterBox(nominal, [[[0, 0], [-1, 0]], [[0, 0], [0, -1]]], [(1.8, 2.2), (0.8, 1.2)])

for gain in (lmi.h2_norm, lmi.energy_to_peak, lmi.peak_to_peak, lmi.hinf_norm):
    result = gain(box)
    print(result)
result.plot().figure.savefig("norms.png", dpi=150)
