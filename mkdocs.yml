site_name: smlife
site_description: Parametric lifetime regression inside statsmodels
strict: true
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_", "!^(from_plan|request_for|own_defaults|variant|record|diagram|read_times)$"]
            heading_level: 3
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
validation:
  anchors: warn
  omitted_files: warn
nav:
  - index.md
  - tutorial.md
  - Data:
      - data.md
      - large-data.md
  - Models:
      - families.md
      - regression.md
      - splines.md
      - mixtures.md
      - frailty.md
      - competing-risks.md
      - own-families.md
      - combinations.md
  - Engineering:
      - reliability.md
      - accelerated-tests.md
  - Results:
      - verdicts.md
      - inference.md
      - prediction.md
      - plots.md
      - checking.md
      - distributions.md
      - papers.md
      - saving.md
  - Background:
      - migrating.md
      - published-fits.md
      - accuracy.md
      - performance.md
      - architecture.md
  - api.md
