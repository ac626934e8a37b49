"""What a model is like, found by evaluating it.

That works for any model, where algebra would work only for those that sympy can follow. Every
state is taken relative to the component's own size and every time relative to the maturity, so no
finding depends on units.
"""
