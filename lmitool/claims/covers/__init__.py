"""The claims that a weight covers the errors of systems, of uncertain models and of frequency data."""
