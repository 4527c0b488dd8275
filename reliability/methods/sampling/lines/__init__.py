"""Line sampling: lines that run toward failure, each with its own exact probability of failing.

line_sampling.py   the function that users call
guide.py           looks for the failure regions, and gives each a direction
directions.py      the directions, and the part of space that belongs to each
bundle_list.py     the bundles of a batch: one for each direction of each design
across.py          where the lines lie
along.py           the probability of failure on one line
crossings.py       where a line crosses the limit state
probes.py          single calls between the lines, for what they all missed
sums.py            what is kept of the lines of one direction
estimator.py       the rounds, the estimate and its error
"""
