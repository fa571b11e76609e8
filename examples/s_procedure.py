"""The least disk about the origin that holds an ellipse, by the S-procedure."""

import numpy as np

import lmitool as lmi

ellipse = lmi.Ellipsoid([[2, 1], [1, 3]], center=[1, 0.5])

# Both sets as forms in [x; 1] that are non-negative inside.
offset = np.column_stack([np.eye(2), -ellipse.center])
in_ellipse = np.diag([0, 0, 1]) - offset.T @ ellipse.P @ offset
squared_radius = lmi.scalar()
in_disk = lmi.block_diag(-np.eye(2), squared_radius)

solution = lmi.Problem(lmi.s_procedure(in_disk, [in_ellipse], strict=True), minimize=squared_radius).solve()
print(solution, solution.verify(), sep="\n")

axes = lmi.Ellipsoid(np.eye(2) / solution.objective).plot(label="least disk")
ellipse.plot(axes, color="C1", label="ellipse").set_aspect("equal")
axes.figure.savefig("s_procedure.png", dpi=150)
