site_name: beam_sketches
site_description: Distinct counts, heavy hitters, quantiles and table profiles for Apache Beam
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false  # The site fetches nothing from another host.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            extensions: [docs/hooks.py:ForReaders]
            # Beam's own methods, and those that every sketch has, are not repeated for each class.
            filters:
              - "!^_"
              - "!^(expand|default_label|display_data|default_type_hints|infer_output_type)$"
              - "!^(create_accumulator|add_inputs?|merge_accumulators|extract_output|compact)$"
              - "!^(get_accumulator_coder|get_window_coder|assign|to_runner_api_parameter)$"
              - "!^(empty|require_weights|prepare|add_batch|grouped|state|with_state|size_hint)$"
              - "!^(add|update|merge|copy|to_bytes|from_bytes|compressed_states)$"
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - index.md
      - install.md
      - tutorial.md
      - from-approximate-unique.md
  - Guides:
      - Questions:
          - distinct-counts.md
          - heavy-hitters.md
          - quantiles.md
          - second-moment.md
          - profiles.md
      - Pipelines:
          - transforms.md
          - results.md
          - tables.md
          - files.md
          - calendar.md
          - yaml.md
      - Running:
          - command.md
          - saved-files.md
          - streaming.md
          - runners.md
          - sizing.md
      - Sketches:
          - sketches.md
          - choosing.md
          - interop.md
      - Figures:
          - accuracy.md
          - performance.md
          - limits.md
  - Reference:
      - reference/index.md
      - reference/transforms.md
      - reference/results.md
      - reference/profiles.md
      - reference/sketches.md
      - reference/interop.md
      - reference/classics.md
      - reference/files.md
      - reference/command.md
  - Internals:
      - contributing.md
      - Byte formats:
          - formats/index.md
          - formats/distinct.md
          - formats/counting.md
          - formats/quantiles.md
          - formats/compact.md
          - formats/profiles.md
