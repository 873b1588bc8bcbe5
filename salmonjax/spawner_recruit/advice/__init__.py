"""What a fit implies: reference points, trade-offs, profiles and escapement goals."""
