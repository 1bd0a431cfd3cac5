"""The `dpqkd` program: it parses, calls and prints, and holds no physics."""
