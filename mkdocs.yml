site_name: moels
site_description: Many-objective optimisation for expensive simulations
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [.ci/site_pages.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_source: false
            show_root_heading: true
            show_bases: false
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
            docstring_section_style: list
            filters: ["!^_"]
nav:
  - index.md
  - Running:
      - problems.md
      - simulators.md
      - expensive.md
      - restating.md
      - solvers.md
      - lab.md
      - derivatives.md
      - noise.md
      - preferences.md
      - migrating.md
  - Deciding:
      - results.md
      - surrogate.md
      - indicators.md
  - Methods:
      - algorithms.md
      - guided.md
      - papers.md
      - benchmarks.md
  - Reference:
      - reference.md
      - api.md
      - command-line.md
      - tables.md
      - study-file.md
      - architecture.md
      - examples.md
