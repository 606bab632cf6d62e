"""Fault trees in the Open-PSA Model Exchange Format (MEF), in and out.

Reading imports `reliamc.spec` only on its rare paths: that brings pydantic, which costs more than most trees do.
"""
