"""What a model is like, found by evaluating it, which works where algebra would not.

States are relative to each component's size and times to the maturity, so units do not matter.
"""
