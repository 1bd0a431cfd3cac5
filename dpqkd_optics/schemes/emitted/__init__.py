"""BB84 with any two-mode states. docs/proofs/any-states.md derives its bound."""
