"""Claims about uncertain models: the `loops` that they are about, their safe side by `bands`, and their `members`."""
