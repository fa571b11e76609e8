"""Supply rates: the KYP lemma, passivity and its indices."""
