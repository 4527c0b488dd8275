# Means and standard deviations only: a quick first look
_target_: reliability.fosm
