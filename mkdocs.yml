site_name: repsim
nav:
  - index.md
  - points.md
  - multivariate.md
  - sampling.md
  - simulation.md
  - varying.md
  - resampling.md
  - tables.md
  - kde.md
  - sketches.md
  - bias.md
  - embedding.md
  - threads.md
  - scipy.md
  - recipes.md
  - study.md
  - benchmarks.md
  - limits.md
  - api.md
  - architecture.md
theme: readthedocs
markdown_extensions:
  - tables
  - fenced_code
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            extensions: [scripts/numpydoc_markdown.py]
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
