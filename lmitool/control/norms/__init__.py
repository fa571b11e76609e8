"""The H-infinity, H2 and peak norms. The files named after `hinf` are its stages and methods."""
