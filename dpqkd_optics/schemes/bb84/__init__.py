"""BB84 with decoy states: one sender, and a receiver that is trusted."""
