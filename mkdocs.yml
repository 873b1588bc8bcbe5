site_name: salmonjax
use_directory_urls: false # So that the built site opens from a disk, with no server.
exclude_docs: |
  refresh.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the internet.
  navigation_depth: 2
extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - tables
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            show_bases: false
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - choosing.md
  - Spawners and recruits:
      - spawner-recruit.md
      - recruitment.md
      - observations.md
      - escapement-goals.md
      - sensitivity.md
      - regression.md
      - brood-tables.md
      - aerial-surveys.md
      - little-data.md
      - projection.md
      - dynamics.md
  - In season:
      - inseason.md
      - app.md
      - tac.md
  - Status:
      - prp.md
      - status.md
      - status-simulation.md
  - Many fits:
      - batch.md
      - simulation-study.md
      - comparison.md
      - samplers.md
      - clusters.md
  - Look up:
      - input-formats.md
      - command-line.md
      - glossary.md
      - performance.md
      - published-results.md
      - from-jags-or-stan.md
  - API:
      - spawner_recruit: reference/spawner_recruit.md
      - inseason: reference/inseason.md
      - prp: reference/prp.md
      - status: reference/status.md
      - tac: reference/tac.md
      - studies: reference/studies.md
      - plots: reference/plots.md
      - inference: reference/inference.md
      - dynamics: reference/dynamics.md
      - tables and datasets: reference/tables.md
