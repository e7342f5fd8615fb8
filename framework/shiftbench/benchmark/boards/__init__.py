"""From stored trials to boards, in three steps.

Reading: `results` gathers the records of stores and `exports`. `published` admits them beside a
suite's own, and `tagging` keeps different versions apart.

Ranking: `groups` finds the trials that may be compared, and `criteria` picks their `criterion`,
which gives each a loss from its `measures`. `losses` folds those into one for each problem, `pairs`
tests every two learners, and `ranking` orders them.

Showing: `layout`, `grids` and `overview` turn boards into words and cells, which `terminal`,
`text`, `latex` and `report` print. `figures` and `sweeps` hold the numbers behind the charts.
"""
