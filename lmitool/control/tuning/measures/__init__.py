"""The smooth pieces whose largest is a goal's value for a few members, with their gradients. Nothing is proven here."""
