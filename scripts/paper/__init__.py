"""The figures and claims of Perelshtein et al., "Linear Ascending Metrological Algorithm".

Each part is a function that takes a `PaperContext`, draws its figures and yields its claims.
"""
