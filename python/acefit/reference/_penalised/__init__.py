"""The penalised fit, step by step.

It differs from the extension only in the shortcuts for wide tables: every column is in one system
from the start, copies of a large factor are not looked for, and no trend is drawn.
"""
