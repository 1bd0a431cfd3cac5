"""The value of each bound at given multipliers, with every charge. A key rests on this folder."""
