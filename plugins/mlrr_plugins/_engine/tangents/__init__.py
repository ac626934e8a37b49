"""Pathwise derivatives: a traced program, differentiated forwards."""
