"""The ways to apply G, behind one protocol."""
