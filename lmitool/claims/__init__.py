"""What a certificate says, and its check."""
