# The hooks run the tools of the active virtualenv, so they agree with `make lint`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^mndp_kit/.*\.py$
        pass_filenames: false
      - id: browser-code
        name: ESLint, tsc and Prettier
        entry: npm run --silent lint
        language: system
        files: ^mndp_kit/.*\.js$
        pass_filenames: false
