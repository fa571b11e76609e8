"""One tuner, under every search for a controller of a given structure.

`tunable` and `goal` are what users write, and `question` is `tune`. A `blocks.Block` maps parameters to a system, and a
`tasks.Task` is a goal with its proof. `measures` rate the loops of a few members, `sqp` lowers the worst rating,
`descent` keeps the members and their stretch, and `search` goes from the `starts` to the best. `controllers` has the
callers that design one controller for a partitioned plant.
"""
