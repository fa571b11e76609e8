"""The workspaces that MATLAB and Octave save, and the models in them."""
