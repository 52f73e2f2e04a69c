"""From measured values to an estimate and its error bar; `estimator.infer` is the way in.

Numbers in brackets, such as (3), are the equations of docs/explanation/inference.md.
"""
