# What simulate and train have in common.
defaults:
  - _self_

problem_file: null  # a problem of your own, in place of the shipped `problem`
seed: 0
device: auto  # auto, cpu, cuda or cuda:N
compile: auto  # auto, true or false; for monte_carlo
report: true  # report.html, its plots and results.xlsx
csv: plain  # or excel; or excel_semicolon, where Excel writes decimals with a comma
checkpoint:
  enabled: true
  dir: null  # by default outputs/checkpoints, or inside a hydra.run.dir that you name
  interval: 2  # seconds

hydra:
  job:
    chdir: false
