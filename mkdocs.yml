# `make docs` builds this site. Paths in `nav` are those of the repository; docs/hooks.py says how.
site_name: marginality
site_description: Statistics and k-anonymity for hierarchical values, as Polars expressions and DataFusion SQL
# Only the page for a missing address needs it. The workflow that publishes the site sets it.
site_url: !ENV [SITE_URL, ""]
strict: true

nav:
  - Home: README.md
  - Guides:
      - Concepts: docs/concepts.md
      - Hierarchies: docs/hierarchies.md
      - Polars: docs/polars.md
      - SQL and the command line: docs/sql.md
      - The SQL prompt: docs/prompt.md
      - Data files: docs/data-files.md
      - Anonymisation: docs/anonymisation.md
      - Cluster: docs/cluster.md
  - Reference:
      - Python reference: docs/python.md
      - SQL functions: docs/sql-functions.md
      - Performance: docs/performance.md
  - Development:
      - Architecture: ARCHITECTURE.md
      - Contributing: CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/hooks.py
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, ARCHITECTURE.md, CONTRIBUTING.md, python]

theme:
  name: material
  # The site loads nothing from other hosts.
  font: false
  palette:
    primary: teal
    accent: teal
  features:
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow
extra_css:
  - docs/site.css

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      # Names are also found within code, as in mg.var_m("diag") or keep_types=True.
      separator: '[\s\-,:;=()\[\]"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            # The sources are parsed and never imported, so the native module need not be built.
            allow_inspection: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
