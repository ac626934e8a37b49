"""Tests of a sampler or a plugin: `diagnose`, studies and the conformance kit."""
