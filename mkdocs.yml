# `mkdocs serve` shows the manual as a site. Its menu is the README's table of pages.
site_name: gpuopt
site_description: GPU-parallel population search
hooks: [docs/hooks.py]
watch: [README.md, gpuopt]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: /repository/
use_directory_urls: false

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the reader's own, so that nothing is fetched
  icon: { logo: material/scatter-plot }
  features: [content.code.copy, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: indigo }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo }
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The members that users call. The others are for the authors of methods.
            filters: ["^(array|ask|best|compromise|estimate|finish|solutions|random|read|records|run|schedule|tell|timetable|to_dict|to_frame|unserved)$"]
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
