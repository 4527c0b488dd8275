"""The default method, `auto`: choose a sampling route for each design, and check it by others.

auto.py     the function that users call
policy.py   the steps, in order
evidence.py what is known of each design between the steps
rules.py    each decision, with the numbers that it rests on
by_lines.py the quick route, where the limit state is nearly flat
audit.py    plain draws that look for what the guided methods missed
"""
