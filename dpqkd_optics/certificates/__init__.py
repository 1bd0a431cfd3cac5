"""The certificate formats, and a verifier that shares no numerics with the rest."""
