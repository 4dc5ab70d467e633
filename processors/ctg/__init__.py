"""Rate, rhythm, CTG and synchrony, from beat times."""
