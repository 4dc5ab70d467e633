"""Phase synchrony between two hearts, after Van Leeuwen et al., BMC Physiology 3:2 (2003)."""
