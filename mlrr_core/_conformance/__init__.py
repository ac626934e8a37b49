"""The conformance kit: what a sampler and its parts must do, as checks."""
