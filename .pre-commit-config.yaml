# Set up with `pip install pre-commit` and `pre-commit install`.
# The hooks call scripts/lint.py, so they use the same tools and rules as CI.
default_install_hook_types: [pre-commit, pre-push]
repos:
  - repo: local
    hooks:
      - id: style
        name: ruff
        entry: python scripts/lint.py style format
        language: python  # only so that `python` exists on every system
        types: [python]
        pass_filenames: false
        stages: [pre-commit]
      - id: types-and-imports
        name: mypy for Linux and Windows, and the import contracts
        entry: python scripts/lint.py types types-windows imports
        language: python
        types: [python]
        pass_filenames: false
        stages: [pre-push]
