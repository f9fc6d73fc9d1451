site_name: mla-gym
site_description: Online Multi-Level Aggregation as a Gymnasium environment, with the offline optimum of every episode
use_directory_urls: false  # so that site/index.html also works from the disk
hooks: [tools/site_hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false, returns_multiple_items: false}
            heading_level: 3
            filters: ["!^_"]
            members_order: source
            show_root_heading: true
            show_root_full_path: false
            show_source: false
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
extra_css: [style.css]

nav:
  - index.md
  - concepts.md
  - A first agent: first-agent.md
  - Build an environment: [environment.md, wrappers.md, variants.md, pictures.md]
  - Score an agent: [own-agent.md, recipes.md, benchmarking.md, suite.md, learning.md]
  - Compare with ours: [policies.md, agents.md, results.md, speed.md]
  - Bring data: [own-data.md, formats.md]
  - Check our work: [methods.md, paper.md]
  - Project: [architecture.md, contributing.md]
