"""Which circuits to run, and with how many shots.

`planner` takes a family of candidate runs, learns a prior for them, and has `selection` choose.
The result is kept as `records`, from which `estimates` later finds each observable's value.
Numbers in brackets, such as (17), are the equations of docs/explanation/inference.md.
"""
