"""Estimating by groups of resolutions that share their inputs: for a given list, or for a field.

The samples held decide the next ones, through `review`. So a run and a study on a queue are alike.
"""
