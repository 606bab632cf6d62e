"""Fault trees and event trees in the Open-PSA Model Exchange Format (MEF), in and out.

Reading takes from `reliamc.formats` only what comes without pydantic, which costs more than most trees do.
"""
