"""The optics in truncated Fock space. Only this subpackage builds qutip operators."""
