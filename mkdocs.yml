site_name: Trustwalk
site_description: Exact, durable trust scores from random walks
strict: true
use_directory_urls: false # so that the site also opens from a folder

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - tutorial.md
      - glossary.md
  - Guides:
      - assessments.md
      - scores.md
      - moderation.md
      - attacks.md
      - dashboard.md
      - files.md
      - sync.md
      - events.md
      - library.md
      - measures.md
      - deployment.md
      - operations.md
      - backup.md
      - migrating.md
  - Reference:
      - http.md
      - sql.md
      - command.md
      - client.md
      - python.md
      - settings.md
  - Internals:
      - architecture.md
      - reliability.md
      - solver.md
      - performance.md

theme:
  name: material
  font: false # nothing is loaded from other hosts
  features: [navigation.sections, content.code.copy]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: teal }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: teal }

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/markdown_docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            inherited_members: true
            filters: ["!^_"]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
