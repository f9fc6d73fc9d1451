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
nav:
  - index.md
  - concepts.md
  - Benchmark: [suite.md, results.md, learning.md, drift.md, benchmarking.md, sweeps.md]
  - Environment: [environment.md, wrappers.md, capacities.md, pictures.md, speed.md]
  - Policies and agents: [policies.md, agents.md, own-agent.md, recipes.md]
  - Optima and bounds: [oracle.md, online-bound.md, paper.md]
  - Data: [own-data.md, formats.md]
  - Project: [architecture.md, contributing.md]
