site_name: W1 Flow
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from a network.
  navigation_depth: 3
extra_css: [site.css]
exclude_docs: |
  reference/generate.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [griffe_sphinx]  # reads the "#:" comments of constants
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - index.md
  - Manual:
      - install.md
      - first-steps.md
      - recipes.md
      - experiments.md
      - figures.md
      - acquiring.md
      - troubleshooting.md
      - glossary.md
      - dock.md
  - In detail:
      - reading-results.md
      - velocity.md
      - flow-measurements.md
      - limits.md
      - preparation.md
      - measurements.md
      - models.md
      - python.md
      - command-line.md
      - batches.md
      - comparing-frames.md
      - restoration.md
  - Reference:
      - reference/settings.md
      - reference/measurements.md
      - reference/maps.md
      - reference/figures.md
      - formats.md
      - folders.md
      - reference/api.md
  - For developers:
      - contributing.md
      - solver.md
      - accuracy.md
      - benchmarks.md
      - paper-experiments.md
