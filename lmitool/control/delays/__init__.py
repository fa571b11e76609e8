"""How much delay, and how slow a sampling, a loop can bear.

`margins` asks about delays: constant ones as an uncertain model, and `varying` ones by a functional.
`loops` has the further delay that an open loop bears.
"""
