"""From reliabilities to decisions: sizing, load cases, robustness, and fitted variables."""
