"""Block diagrams: `blocks` reads the user's, `signals` gives each name its channels, and `connection` closes them."""
