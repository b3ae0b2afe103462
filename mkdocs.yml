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
  - pymdownx.highlight: { noclasses: true, pygments_lang_class: true }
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
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Gallery: examples.md
  - How to:
      - problems.md
      - simulators.md
      - tolerances.md
      - noise.md
      - expensive.md
      - solvers.md
      - lab.md
      - migrating.md
      - fidelities.md
      - derivatives.md
      - preferences.md
      - results.md
      - restating.md
      - algorithms.md
  - Background:
      - guided.md
      - benchmarks.md
      - arena.md
      - papers.md
  - Reference:
      - api.md
      - command-line.md
      - study-toml.md
      - study-file.md
      - changelog.md
  - Development:
      - contributing.md
      - architecture.md
