"""The problem's formulas as typeset mathematics, with values that a checker can follow."""
