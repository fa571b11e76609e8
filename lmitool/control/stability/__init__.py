"""Stability of systems and polytopes, decay rates, margins, and pole regions."""
