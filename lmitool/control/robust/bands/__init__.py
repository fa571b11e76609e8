"""The safe side for constant elements: `scalings` at a frequency, their band by `banding`, and a `cover` of all."""
