"""How large a flaw may be: of sampled modulators, or any one flaw by itself."""
