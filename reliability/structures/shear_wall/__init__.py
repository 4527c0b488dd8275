"""Special reinforced concrete walls: loads, design and response history. Units: kip, in., s."""
