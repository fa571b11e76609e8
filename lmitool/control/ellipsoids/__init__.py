"""Invariant, reachable and fitted ellipsoids."""
