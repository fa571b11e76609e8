"""Values to and from JSON, to the last bit. Types register themselves here, so that saving needs no layer above."""
