"""MDI-QKD: two senders, and a relay that is not trusted."""
