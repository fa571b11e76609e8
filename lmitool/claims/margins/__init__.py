"""The loops that margins are about, and the nu-gap between two systems."""
